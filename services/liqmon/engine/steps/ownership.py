"""Which bank consolidates which. Every step that sums over the banks reads it through `summed`."""

from typing import Annotated

from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.banks.consolidation import in_sum
from liqmon.engine.columns import Columns
from liqmon.engine.days import TradingDay
from liqmon.engine.figures import Figures
from liqmon.engine.step import Step
from liqmon.engine.tables import Table, column
from liqmon.feeds import SHARE_FEEDS


class OwnerRow(Struct, kw_only=True):
    """Each bank that another consolidates, and that sums over the banks therefore leave out."""

    subsidiary: Annotated[str, column("The bank")]
    parent: Annotated[str, column("The bank whose figures include it")]


OWNERS = Table("owners", OwnerRow, key=("subsidiary",), added_in="0.3.0")


class OwnershipStep(Step):
    title = "Ownership"
    stage = "market"
    tables = (OWNERS,)
    provisional = True
    on_ticks_of = SHARE_FEEDS

    def __init__(self, config: Config) -> None:
        self._parents: dict[str, str] = {}

    def update(self, day: TradingDay, figures: Figures) -> None:
        for info in day.banks:
            if info.consolidated_by:
                self._parents[info.bank] = info.consolidated_by
            else:
                self._parents.pop(info.bank, None)
        if self._parents:
            figures.put_columns(OWNERS, {"subsidiary": list(self._parents), "parent": list(self._parents.values())})


def parents_of(figures: Figures) -> dict[str, str]:
    owners = figures.get(OWNERS)
    return owners.by("subsidiary", "parent") if owners else {}


def summed(banks: Columns, figures: Figures) -> Columns:
    """Those of the banks that enter a sum or a mean over them."""
    parents = parents_of(figures)
    return banks.take(in_sum(banks["bank"].tolist(), parents)) if parents else banks
