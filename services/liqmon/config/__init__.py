"""The configuration: what can be set (`settings`) and how it is read (`loading`)."""

from liqmon.config.files import FileSettings
from liqmon.config.loading import load_config, with_recorded
from liqmon.config.settings import Config

__all__ = ["Config", "FileSettings", "load_config", "with_recorded"]
