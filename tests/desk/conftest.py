import copy

import pytest
from filelock import FileLock
from msgspec.structs import replace

from liqmon import api
from liqmon.sources.folder import write_dataset
from support.runs import QUICK, small_dataset
from support.web import MARKUP, ODD_NAMES


@pytest.fixture(scope="session")
def odd(common_folder):
    """The results of a simulated crisis, whose banks have names that could break a page, a path or a spreadsheet."""
    out = common_folder / "odd" / "out"
    with FileLock(common_folder / "odd.lock"):
        if not (out / "run.json").exists():
            write_dataset(_with_odd_names(), out.parent / "data")
            api.replay(out.parent / "data", out, settings=QUICK)
    return out


def _with_odd_names():
    data = copy.deepcopy(small_dataset(banks=5, days=300))
    names = {f"SIM0{number}": name for number, name in enumerate(ODD_NAMES, 1)}
    names[min(data.series["cip"][min(data.series["cip"])])] = MARKUP
    for values in (values for history in data.series.values() for values in history.values()):
        values.update({names[old]: values.pop(old) for old in names.keys() & values.keys()})
    data.banks = [replace(info, bank=names.get(info.bank, info.bank), name=None, region=MARKUP) for info in data.banks]
    data.balance_sheets = [replace(sheet, bank=names.get(sheet.bank, sheet.bank)) for sheet in data.balance_sheets]
    return data
