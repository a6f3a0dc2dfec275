from liqmon import api
from liqmon.cli.options import ConfigFile, ResultFolder
from liqmon.cli.terminal import print_summary
from liqmon.config import load_config


def export(folder: ResultFolder, config: ConfigFile = None) -> None:
    """Write the result files from a store, also while the service runs.

    Example: liqmon export out/live
    """
    load_config(config)
    print_summary(api.export(folder))
