"""What `study` returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from esopt.core.problem import Problem
from esopt.core.result import Result
from esopt.core.sheets import csv_text, write_workbook
from esopt.data.files import write_atomically
from esopt.data.tables import plain_table
from esopt.studies.savings.settings import Settings
from esopt.studies.savings.sizing import Size, Sizing
from esopt.studies.savings.stability import Stability

ARRANGEMENTS = {
    "separate": "separate meters, no battery",
    "pooled": "one meter, no battery",
    "own_batteries": "separate meters, a battery each",
    "shared_battery": "one meter, one shared battery",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """Savings, size and who pays. Bills are for the data's horizon, and `sizing` is for a year.

    `problem` and `result` are the shared battery's, at a fixed size. `households` holds each one's
    bill alone and under every rule, and `stability` the verdict on every rule.
    """

    problem: Problem
    result: Result
    settings: Settings
    bills: Mapping[str, float]
    households: xr.Dataset
    stability: Mapping[str, Stability]
    sizing: Sizing
    notes: tuple[str, ...]

    @property
    def rule(self) -> str:
        return self.settings.rule

    @property
    def capacity(self) -> float:
        return self.sizing.studied.capacity

    @property
    def savings(self) -> dict[str, float]:
        """The `total` against separate meters, as that of `pooling` them and that of `storage`."""
        separate, pooled, _, shared = (self.bills[name] for name in ARRANGEMENTS)
        return {
            "pooling": separate - pooled,
            "storage": pooled - shared,
            "total": separate - shared,
        }

    @property
    def household_bill(self) -> xr.DataArray:
        return self.households[self.rule].rename("household_bill")

    @property
    def stable(self) -> bool:
        return self.stability[self.rule].stable

    @property
    def blocking_group(self) -> tuple[Any, ...] | None:
        return self.stability[self.rule].blocking_group

    def to_dict(self) -> dict[str, Any]:
        sizing = self.sizing
        return {
            "bills": dict(self.bills),
            "household_bill": self.household_bill.values.tolist(),
            "stable": self.stable,
            "blocking_group": self.blocking_group and list(self.blocking_group),
            "blocking_gain": self.stability[self.rule].gain,
            "rule": self.rule,
            "capacity": self.capacity,
            "savings": self.savings,
            "households": self._columns(),
            "stability": {rule: asdict(verdict) for rule, verdict in self.stability.items()},
            "sizing": {
                **vars(sizing),
                "studied": sizing.studied._asdict(),
                "best": sizing.best and sizing.best._asdict(),
                "curve": [size._asdict() for size in sizing.curve],
            },
            "notes": list(self.notes),
        }

    def to_xlsx(self, path: str | Path) -> None:
        """Write a workbook with the sheets `households`, `totals` and `sizes`."""
        write_workbook(path, self._tables())

    def to_csv(self, path: str | Path) -> None:
        """Write a row per household, and `NAME_totals.csv` and `NAME_sizes.csv` beside it."""
        path = Path(path)
        for title, rows in self._tables().items():
            beside = path if title == "households" else path.with_stem(f"{path.stem}_{title}")
            write_atomically(beside, csv_text(rows))

    def __repr__(self) -> str:
        bills = [{"": ARRANGEMENTS[name], "bill": bill} for name, bill in self.bills.items()]
        columns = self._columns()
        homes = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        shown = dict.fromkeys(("separate", *self.stability), ",.2f")
        sizes = {"this battery": self.sizing.studied, "the best size": self.sizing.best}
        savings = self.savings
        lines = [
            f"Sharing one meter and {self.capacity:.4g} kWh saves {savings['total']:,.2f}: "
            f"{savings['pooling']:,.2f} by pooling and {savings['storage']:,.2f} by storage.\n",
            plain_table(bills, {"": "", "bill": ",.2f"}) + "\n",
            *(f"{name}: {_in_words(size)}" for name, size in sizes.items() if size),
            "\n" + plain_table(homes, {"household": "", **shown}) + "\n",
            *(
                f"{rule}{' (chosen)' if rule == self.rule else ''}: {verdict}"
                for rule, verdict in self.stability.items()
            ),
            f"tried: {self.stability[self.rule].tried}",
            *(f"note: {note}" for note in self.notes),
        ]
        return "\n".join(lines)

    def _columns(self) -> dict[str, list[Any]]:
        arrays = {"household": self.households["household"], **self.households.data_vars}
        return {str(name): array.values.tolist() for name, array in arrays.items()}

    def _tables(self) -> dict[str, list[Any]]:
        columns = self._columns()
        totals: list[tuple[str, str, Any]] = [("name", "of", "value"), ("rule", "", self.rule)]
        totals += [("bill", name, bill) for name, bill in self.bills.items()]
        totals += [("saving", name, saving) for name, saving in self.savings.items()]
        for title, size in (("studied", self.sizing.studied), ("best", self.sizing.best)):
            if size:
                totals += [(name, title, value) for name, value in size._asdict().items()]
        totals += [("stability", rule, str(verdict)) for rule, verdict in self.stability.items()]
        return {
            "households": [list(columns), *zip(*columns.values(), strict=True)],
            "totals": totals + [("note", "", note) for note in self.notes],
            "sizes": [Size._fields, *self.sizing.curve],
        }


def _in_words(size: Size) -> str:
    if not size.capacity:
        return "no battery"
    text = f"{size.capacity:.4g} kWh saves {size.yearly_saving:,.2f} a year"
    if size.payback_years is None:
        return text
    never = size.payback_years == float("inf")
    payback = "never pays back" if never else f"pays back in {size.payback_years:.1f} years"
    return (
        f"{text}, costs {size.investment:,.2f}, {payback}; "
        f"net present value {size.net_present_value:,.2f}"
    )
