"""No worked case changes a parameter, so the oracle's reading of a history is pinned here."""

from datetime import date

from oracle.dates import shift, span
from oracle.parameters import CAP_RESTORED, NPRR1277, in_force, rules_on

DAYS = span(date(2024, 4, 1), date(2024, 4, 6))


def values(name, changes, days=DAYS, rules="nodal"):
    return [in_force(rules, day, changes)[name] for day in days]


def test_a_change_with_a_last_day_lies_over_the_others():
    changes = [("m2", 5, DAYS[1]), ("m2", 6, DAYS[3]), ("m2", 7, DAYS[2], DAYS[3])]
    assert values("m2", changes) == [9, 5, 7, 7, 6, 6]


def test_a_reset_cancels_only_what_was_entered_before_it():
    before = [("m2", 5, DAYS[0]), ("m2", 6, DAYS[3]), ("m2", 7, DAYS[1], DAYS[4])]
    assert values("m2", [*before, ("m2", None, DAYS[2]), ("m2", 8, DAYS[5])]) == [5, 7, 9, 9, 9, 8]


def test_a_shipped_cap_ends_a_change_but_a_revision_does_not():
    for rules, name, edge, expected in [
        ("nprr639", "voll", CAP_RESTORED, [2000, 3, 5000]),
        ("nodal", "t6", NPRR1277, [1, 3, 3]),
    ]:
        changes = [(name, 3, shift(edge, -1))]
        assert values(name, changes, span(shift(edge, -2), edge), rules) == expected


def test_a_change_reaches_every_rule_set_that_has_the_parameter():
    changes = [("rules", "nprr639", DAYS[1]), ("maf", "2", DAYS[0]), ("m2", 5, DAYS[0])]
    assert [rules_on("nodal", day, changes) for day in DAYS[:2]] == ["nodal", "nprr639"]
    old = in_force("nprr639", DAYS[1], changes)
    assert old["m2"] == 5 and "maf" not in old
