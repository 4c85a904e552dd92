"""The rule sets and parameters of docs/reference/rules.md, under a history of changes."""

from datetime import date
from typing import NamedTuple

from oracle.inputs import number

NODAL_SETS = ("nodal-2026", "nodal")
RULE_SETS = ("nprr639-baseline", "nprr639", *NODAL_SETS)
NPRR1277, CO_OPTIMIZATION = date(2026, 3, 2), date(2025, 12, 5)
NPRR1165, NPRR1112 = date(2024, 4, 1), date(2023, 10, 1)
CAP_RAISED, CAP_CUT, CAP_RESTORED = date(2015, 6, 1), date(2021, 3, 4), date(2022, 1, 1)
# These end an open change. The seasons and the revisions of `nodal` do not.
SHIPPED_DATES = {"voll": (CAP_CUT, CAP_RESTORED), "swcap": (CAP_RAISED, CAP_CUT, CAP_RESTORED)}

SHARED = {
    "t1": 2, "t2": 5, "t3": 5, "t4": 1, "t5_load": 5, "t5_other": 2, "n": 14,
    "btcf": "80%", "nucadj_min": "20%", "nm": 50, "cif": "9%",
    "m1d": 8, "m2": 9, "m1b_cap": 8, "esi_rate": 100000,
    "rtlcu": "110%", "rtlcd": "90%", "rtlfp": "150%", "ufd": 55, "utd": 180, "lr_urta": 40,
    "fce_years": 3, "fce_days_5x16": 18, "fce_days_2x16": 8, "fce_days_7x8": 28,
    "aclirf": "10%", "warning_level": "90%", "jump_ratio": "25%", "jump_amount": 100000,
    "materiality": 10000,
}  # fmt: skip


class Change(NamedTuple):
    """One entry of a history, which lists them as they were entered. A plain tuple will do.

    The value is as typed, or None for a reset. The name `rules` changes the rule set.
    """

    name: str
    value: str | int | None
    first: date
    last: date | None = None


def of_2014(day):
    voll = 9000 if day < CAP_CUT else 2000 if day < CAP_RESTORED else 5000
    swcap = 7000 if day < CAP_RAISED else voll
    return {
        "saf": 1, "crra": 1, "voll": voll, "swcap": swcap,
        "lr_rtle": 40, "lr_trader": 40, "ia_crr": 0, "ia_other": 0,
    }  # fmt: skip


def of_2026(day):
    summer = (5, 16) <= (day.month, day.day) <= (9, 15)
    return {
        "maf": 1, "t6": 2, "daswcap": 5000,
        "lr_rtle": 40 if summer else 20, "lr_trader": 20, "ia_crr": 500000, "ia_other": 200000,
        "rwf1": 1, "rwf2": 1, "rwf3": 1, "dwf1": 1, "dwf2": 1, "dwf3": 1,
        "dart_sign": 1, "m1a_counts_today": 1, "lookback_counts_today": 1,
    }  # fmt: skip


def shipped(rules, day):
    assert rules in RULE_SETS, f"there is no rule set {rules}"
    values = SHARED | (of_2026(day) if rules in NODAL_SETS else of_2014(day))
    if is_before(NPRR1277, rules, day):
        values |= {"t6": 1, "lr_rtle": 40}
    if is_before(CO_OPTIMIZATION, rules, day):
        values["daswcap"] = of_2014(day)["voll"]
    if is_before(NPRR1165, rules, day):
        values |= {"ia_crr": 0, "ia_other": 0}
    return values


def is_before(revision, rules, day):
    """Only `nodal` goes back to the text that a revision replaced."""
    return rules == "nodal" and day < revision


def changed(name, day, changes):
    """What a history makes of one name on a day, or None if it leaves it alone."""
    standing = []
    for change in (Change(*each) for each in changes):
        if change.name == name and change.first <= day:
            # A reset wipes what was entered before it, whatever the dates of those entries.
            standing = [change] if change.value is None else [*standing, change]
    # A change with a last day yields only to one entered after it that starts no sooner.
    bounded = [
        change
        for at, change in enumerate(standing, 1)
        if change.last
        and day <= change.last
        and not any(not later.last and later.first >= change.first for later in standing[at:])
    ]
    if bounded:
        return bounded[-1].value
    unbounded = sorted((c for c in standing if not c.last), key=lambda change: change.first)
    if not unbounded or any(unbounded[-1].first < on <= day for on in SHIPPED_DATES.get(name, ())):
        return None
    return unbounded[-1].value


def rules_on(rules, day, changes):
    """The rule set on a day, in a workspace that began with `rules`."""
    return changed("rules", day, changes) or rules


def in_force(rules, day, changes):
    """Every parameter of one rule set on a day. Changes to another set's parameters pass it by."""
    known = {"rules", *SHARED, *of_2014(day), *of_2026(day)}
    assert {change[0] for change in changes} <= known, "a change names no parameter"
    values = {}
    for name, own in shipped(rules, day).items():
        value = changed(name, day, changes)
        values[name] = number(str(own if value is None else value))
    return values
