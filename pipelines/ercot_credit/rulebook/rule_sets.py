"""The rule sets, each a handful of switches on one set of formulas."""

import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from importlib.resources import files
from typing import Any, Self


@dataclass(frozen=True)
class Before:
    """What is different on the days before a date."""

    date: date
    switches: Mapping[str, bool] = field(default_factory=dict)
    note: str = ""


@dataclass(frozen=True)
class RuleSet:
    name: str
    about: str
    era: str
    """Chooses among the parameter values that differ between 2014 and 2026."""
    settled_mce_days: bool = False
    """MCE takes the latest settled days, not the calendar days before the run."""
    trade_only_activity: bool = False
    """TOA can be 1, which brings IMCE and the trader's form of EAL."""
    bilateral_netting: bool = False
    """Trades are netted with each other counter-party, not over all of them."""
    absolute_dart: bool = False
    """DARTNET is an absolute value, and leaves out AS-only awards."""
    forward_factors: bool = False
    """RFAF, DFAF and MAF apply, in place of SAF."""
    load_floor: bool = False
    """MCE has a leg for load alone."""
    daswcap: bool = False
    """IMCE uses the day-ahead offer cap, not the greater of VOLL and SWCAP."""
    crra: bool = False
    """CRRA chooses whether a CRR account's EAL belongs to TPEA or TPES."""
    pul_inside_eal: bool = False
    unsecured_counts: bool = False
    """Guarantees and unsecured credit cover TPEA."""
    readings: bool = False
    """Three Readings are parameters."""
    rfaf_after_peak: bool = False
    """RTLE is the run's own RFAF times the look-back's peak, not the peak of each day's product."""
    derived_factors: bool = False
    """A day without RFAF and DFAF takes them from futures, or else from the last day with them."""
    rtlf_estimates: bool = False
    """RTLF keeps a day's estimate after its statement is issued."""
    latest_clearing_price: bool = False
    """An obligation is valued at its path's latest clearing price, not at its own."""
    calendar_years: bool = False
    """FCE looks back over calendar years, not years of 365 days."""
    security_warning: bool = False
    """TPE as a whole is also measured against all security, for a warning."""
    meters_retire: bool = False
    """A QSE that stops representing load or generation owes no more meters of it."""
    before: tuple[Before, ...] = field(default=(), compare=False)

    @property
    def switches(self) -> tuple[str, ...]:
        """Those that are on."""
        return tuple(name for name in SWITCHES if getattr(self, name))

    def switched(self, on: Collection[str]) -> Self:
        """With these switches on, and the others off."""
        switches: dict[str, Any] = {name: name in on for name in SWITCHES}
        return replace(self, **switches)

    def on(self, day: date) -> Self:
        """With the switches as they stood on a day."""
        then: dict[str, Any] = {
            name: value for b in self.before if day < b.date for name, value in b.switches.items()
        }
        return replace(self, **then) if then else self

    def notes(self, day: date) -> list[str]:
        return [before.note for before in self.before if before.note and day < before.date]


SWITCHES = tuple(one.name for one in fields(RuleSet) if one.type is bool)


def _shipped() -> dict[str, RuleSet]:
    entries = tomllib.loads(files(__package__).joinpath("rule_sets.toml").read_text("utf-8"))
    found = {}
    for name, entry in entries.items():
        before = tuple(Before(**one) for one in entry.pop("before", ()))
        like = entries.get(entry.pop("like", None), {})
        found[name] = RuleSet(name, before=before, **like | entry)
    return found


RULE_SETS = _shipped()
DEFAULT_RULES = "nodal-2026"
