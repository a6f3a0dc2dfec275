"""The public Python API. Every other module is internal and may change in any release."""

from liqmon.api.journal import replay_journal
from liqmon.api.reading import Summary, export, read_table
from liqmon.api.replaying import replay
from liqmon.errors import InputError, LiqmonError

__all__ = ["InputError", "LiqmonError", "Summary", "export", "read_table", "replay", "replay_journal"]
