"""A TPEA or TPES that credit staff set in place of the calculated one. §16.11.4.1(3)."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Any, Self

import polars as pl

from ercot_credit.exposure.items import SCHEMA
from ercot_credit.market.clock import days_between


@dataclass(frozen=True)
class Override:
    reference: str
    counter_party: str
    figure: str
    """`tpea` or `tpes`."""
    amount: Decimal
    first: date
    last: date
    basis: str
    requested_by: str
    approved_by: str

    def to_json(self) -> dict[str, str]:
        return {name: str(value) for name, value in asdict(self).items()}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        days = {name: date.fromisoformat(saved[name]) for name in ("first", "last")}
        return cls(**{**saved, **days, "amount": Decimal(saved["amount"])})


def spelt(overrides: Sequence[Override], *rosters: Iterable[str]) -> list[Override]:
    """In their order, each under the name that each roster has for it, whatever the case."""
    known = [set(roster) for roster in rosters] if overrides else []

    def name_in(names: set[str], party: str) -> str:
        alike = [name for name in names if name.casefold() == party.casefold()]
        return alike[0] if len(alike) == 1 else party

    named = (
        replace(override, counter_party=name_in(names, override.counter_party))
        for override in overrides
        for names in known
    )
    return list(dict.fromkeys(named))


def override_items(overrides: Sequence[Override], first: date, last: date) -> pl.DataFrame:
    """Where two overrides cover a day, the later in the list counts."""
    in_force = {
        (f"override_{override.figure}", override.counter_party, day): override
        for override in overrides
        for day in days_between(max(first, override.first), min(last, override.last))
    }
    rows = [
        (*key, key[-1], o.amount, None, f"override {o.reference}", _grounds(o))
        for key, o in in_force.items()
    ]
    return pl.DataFrame(rows, SCHEMA, orient="row")


def _grounds(override: Override) -> str:
    return f"approved by {override.approved_by}: {override.basis}"
