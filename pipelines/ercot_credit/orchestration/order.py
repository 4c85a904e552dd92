"""What a run is asked to do, as plain values that pass from task to task."""

from dataclasses import dataclass
from datetime import date

from ercot_credit.arguments import Day, as_day
from ercot_credit.errors import InputError


@dataclass(frozen=True)
class Order:
    first: str
    last: str
    reason: str
    waivers: dict[str, str]
    daily: bool
    dry_run: bool

    @classmethod
    def of(
        cls,
        first: Day,
        last: Day,
        reason: str | None = None,
        waive: str | None = None,
        *,
        daily: bool = False,
        dry_run: bool = False,
    ) -> Order:
        """An order from a form's fields. `waive` is names of checks with commas between them."""
        first, last, reason = as_day(first), as_day(last), (reason or "").strip()
        checks = (waive or "").replace(",", " ").split()
        if last < first:
            raise InputError(f"{last} is before {first}. Give the earlier day first.")
        if not reason and (checks or not daily):
            raise InputError(f"A {'waiver' if daily else 'backfill'} needs a reason. Give one.")
        return cls(str(first), str(last), reason, dict.fromkeys(checks, reason), daily, dry_run)

    @property
    def span(self) -> tuple[date, date]:
        return as_day(self.first), as_day(self.last)
