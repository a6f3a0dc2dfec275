import pytest

from liqmon import api
from liqmon.sources.folder import write_dataset
from support.runs import QUICK, small_dataset


@pytest.fixture(scope="session")
def history(tmp_path_factory):
    """A small dataset folder, and the results of an undisturbed in-process replay of it."""
    folder = tmp_path_factory.mktemp("history")
    write_dataset(small_dataset(banks=8), folder / "dataset")
    return folder / "dataset", api.replay(folder / "dataset", folder / "expected", settings=QUICK)
