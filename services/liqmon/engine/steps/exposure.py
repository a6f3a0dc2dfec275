"""Mean sensitivity by region, size and NSFR (IMF 2011, Figures 2.5 to 2.7)."""

from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Annotated

from msgspec import Struct

from liqmon.config import Config
from liqmon.engine.step import Step
from liqmon.engine.steps.lmi import LMI
from liqmon.engine.steps.sensitivity import SENSITIVITY
from liqmon.engine.tables import Figures, Table, column
from liqmon.records import ClosedDay


class ExposureRow(Struct, kw_only=True):
    """The mean omega_l of groups of banks. Size and NSFR split the banks that have them into thirds."""

    grouping: Annotated[str, column("region, size or nsfr")]
    group: Annotated[str, column("The region; small, medium or large; low, middle or high")]
    omega_l: Annotated[float, column("The group's mean; negative is exposed", "group_omega_l")]
    banks: Annotated[int, column("Banks in the group")]


EXPOSURE = Table("exposure", ExposureRow, key=("grouping", "group"), precision=SENSITIVITY.precision)


class ExposureStep(Step):
    title = "Exposure by group"
    stage = "system"
    reads = (LMI, SENSITIVITY)
    tables = (EXPOSURE,)

    def __init__(self, config: Config) -> None:
        self._nsfr: dict[str, float | None] = {}

    def update(self, day: ClosedDay, figures: Figures) -> None:
        if (filed := figures.plain(LMI)) is not None:
            self._nsfr = {row["bank"]: row["nsfr"] for row in filed}
        if (every := figures.plain(SENSITIVITY)) is None:
            return
        banks = {row["bank"]: row for row in every if row["omega_l"] is not None}
        memberships = {
            "region": ((bank, row["region"]) for bank, row in banks.items() if row["region"]),
            "size": _thirds({bank: row["market_cap"] for bank, row in banks.items()}, ("small", "medium", "large")),
            "nsfr": _thirds({bank: self._nsfr.get(bank) for bank in banks}, ("low", "middle", "high")),
        }
        groups: dict[tuple[str, str], list[float]] = {}
        for grouping, members in memberships.items():
            for bank, group in members:
                groups.setdefault((grouping, group), []).append(banks[bank]["omega_l"])
        rows = [
            ExposureRow(grouping=by, group=name, omega_l=fmean(own), banks=len(own))
            for (by, name), own in groups.items()
        ]
        figures.put(EXPOSURE, rows)


def _thirds(values: Mapping[str, float | None], names: tuple[str, str, str]) -> Iterator[tuple[str, str]]:
    ranked = sorted((value, bank) for bank, value in values.items() if value)
    for rank, (_, bank) in enumerate(ranked if len(ranked) >= 3 else ()):
        yield bank, names[3 * rank // len(ranked)]
