"""Changing a workspace's parameters and rule set, ending a change, and taking it back."""

import json
import shutil
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from ercot_credit import InputError, Override, Workspace
from ercot_credit.cli.main import main
from ercot_credit.rulebook import Rulebook
from ercot_credit.rulebook.effects import differing_span
from markets import DAY, ago, retail_market
from oracle.parameters import in_force

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    workspace = retail_market().workspace(tmp_path_factory.mktemp("changes") / "workspace")
    workspace.backfill(ago(2), DAY, reason="first")
    return workspace.path


@pytest.fixture
def workspace(published, tmp_path):
    return Workspace(shutil.copytree(published, tmp_path / "workspace"))


@pytest.fixture
def credit(workspace):
    def run(line, code=0):
        result = CliRunner().invoke(main, ["--workspace", str(workspace.path), *line.split()])
        assert result.exit_code == code, result.output
        return " ".join(result.output.split())

    return run


def values(workspace, name, days):
    return [workspace.rulebook(day).value(name, date.fromisoformat(day)) for day in days.split()]


def test_a_change_says_that_it_hides_the_summer_and_a_reset_brings_that_back(workspace, credit):
    said = credit("params set lr_rtle 30 --from 2024-04-01 --reason trial")
    assert "hides the shipped value 40 from 2024-05-16 (each year, 05-16 to 09-15)" in said
    workspace.restate(reason="trial")
    credit("params set lr_rtle 35 --from 2025-01-01 --reason later")
    assert f"Now stale: {DAY}." in credit(f"params reset lr_rtle --from {DAY} --reason over")
    assert values(workspace, "lr_rtle", "2024-04-16 2024-04-17 2024-07-01 2025-01-01") == [
        30,
        20,
        40,
        20,
    ]
    assert f"lr_rtle reset {DAY} over" in credit("params history")
    workspace.restate(reason="over")
    assert workspace.verify(everything=True).problems == []


def test_a_change_with_a_last_day_touches_only_its_own_days(workspace, credit):
    said = credit(f"params set rtlfp 100% --from {ago(1)} --to {ago(1)} --reason storm")
    assert f"through {ago(1)}, and then 150%." in said and "hides" not in said
    assert values(workspace, "rtlfp", f"{ago(2)} {ago(1)} {DAY}") == [1.5, 1, 1.5]
    assert workspace.restate(reason="storm").changed_days == [ago(1)]
    assert workspace.verify(ago(1)).problems == []
    assert "before the first" in credit(f"params set m2 1 --from {DAY} --to {ago(1)} --reason x", 2)


def test_a_change_given_again_with_a_last_day_ends_there(workspace):
    workspace.set_parameter("lr_rtle", "30", "2024-04-01", "trial")
    workspace.restate(reason="trial")
    done = workspace.set_parameter("lr_rtle", "30", "2024-04-01", "over", valid_to=ago(1))
    assert values(workspace, "lr_rtle", "2024-04-16 2024-04-17 2024-07-01") == [30, 20, 40]
    assert done.stale_days == [DAY]


def test_a_change_says_where_it_stops_and_what_it_hides(tmp_path):
    old, nodal = (Workspace.create(tmp_path / rules, rules) for rules in ("nprr639", "nodal"))
    assert old.set_parameter("voll", "3000", "2021-06-01", "x").warnings == [
        "It lasts through 2021-12-31: 5,000 is set from 2022-01-01."
    ]
    assert old.set_parameter("voll", "1", "2021-05-01", "x", valid_to="2022-01-31").warnings == [
        "It hides the change to 3,000 from 2021-06-01 and the shipped value 5,000 from 2022-01-01."
    ]
    assert values(old, "voll", "2021-06-01 2022-01-31 2022-02-01") == [1, 1, 5000]
    (warning,) = nodal.set_parameter("t6", "3", "2026-01-01", "x").warnings
    assert warning.startswith("It hides the shipped value 2 from 2026-03-02.")
    assert values(nodal, "t6", "2025-12-31 2026-01-01 2026-03-02") == [1, 3, 3]


def test_the_store_itself_refuses_a_parameter_that_no_rule_set_of_its_has(workspace):
    with pytest.raises(InputError, match="saf belongs to"):
        workspace.store.set_parameter("saf", Decimal(2), DAY, "x", "ann")
    workspace.store.set_parameter(" M2", Decimal(2), DAY, "x", "ann")
    assert [change.name for change in workspace.parameter_history()] == ["m2"]
    assert workspace.rulebook().next_change("m2", ago(9)) == DAY


@pytest.mark.parametrize("text", ["0", "2", "0.5"])
def test_a_reading_has_only_two_values(text):
    sign = Rulebook.shipped("nodal").parameter("dart_sign")
    assert sign.parse("−1") == sign.parse("-1") == -1
    with pytest.raises(InputError, match="it is 1 or -1"):
        sign.parse(text)


DAYS = [date(2025, 12, 1) + timedelta(45 * step) for step in range(12)]
CHANGES = st.tuples(st.sampled_from([None, 20, 30, 35]), st.sampled_from(DAYS[:8]))


@given(st.sampled_from(["nodal", "nodal-2026"]), st.lists(CHANGES, max_size=4), st.data())
def test_any_history_gives_the_oracles_values_and_no_changed_day_escapes(rules, changes, data):
    book, history = Rulebook.shipped(rules), []
    for at, (value, first) in enumerate(changes, 1):
        ends = value and at == len(changes) and data.draw(st.booleans())
        last = first + timedelta(100) if ends else None
        history.append(("lr_rtle", value, first, last))
        before = book
        book = (
            book.changed("lr_rtle", Decimal(value), first, last)
            if value
            else book.reset("lr_rtle", first)
        )
        start, end = differing_span(before, book, "lr_rtle", first) or (date.max, None)
        for day in [*DAYS, date(2040, 1, 1), date(2040, 7, 1)]:
            assert Fraction(book.value("lr_rtle", day)) == in_force(rules, day, history)["lr_rtle"]
            if book.value("lr_rtle", day) != before.value("lr_rtle", day):
                assert start <= day <= (end or date.max)


def test_a_new_rule_set_makes_the_days_from_its_date_stale_until_the_next(workspace, credit):
    assert f"Now stale: {DAY}." in credit(f"rules set nodal --from {DAY} --reason now")
    workspace.restate(reason="now")
    said = credit(f"rules set NPRR639 --from {ago(1)} --reason then")
    # The day after is stale too, since its jump is told against this one.
    assert f"Now stale: {ago(1)} to {DAY}." in said
    assert f"It lasts through {ago(1)}: nodal is set" in said
    assert workspace.set_rules("nodal", ago(-5), "no change").stale_days == []
    assert f"On {ago(1)} the rule set is nprr639" in credit(f"rules show --on {ago(1)}")
    assert f"the start nodal-2026 {ago(1)} nprr639" in credit("rules show")
    assert "under nodal " in credit("status")
    assert "no rule set 'zonal'" in credit(f"rules set zonal --from {DAY} --reason x", 2)


def test_one_backfill_publishes_each_day_under_its_own_rule_set(workspace, credit):
    workspace.set_rules("nprr639", ago(1), "then")
    workspace.set_rules("nodal", DAY, "now")
    workspace.set_parameter("saf", "200%", ago(1), "only the 2014 sets have it")
    workspace.set_parameter("ia_other", "7", ago(9), "every set has it")
    assert workspace.restate(reason="new rules").changed_days == [ago(2), ago(1), DAY]
    rows = workspace.show(ago(2), DAY, party="TRADER")["rules", "imce", "ia"].rows()
    assert rows == [("nodal-2026", 22_500, 7), ("nprr639", 45_000, 7), ("nodal", 22_500, 7)]

    workspace.override(Override("1", "GENCO", "tpea", Decimal(5), ago(2), DAY, "why", "a", "b"))
    assert workspace.verify(everything=True).problems == []
    for day, rules, switch in [(ago(1), "nprr639", "crra"), (DAY, "nodal", "rfaf_after_peak")]:
        manifest = json.loads(credit(f"manifest {day}"))
        assert manifest["rules"] == rules and switch in manifest["switches"]
        tpe = workspace.show(day, party="TRADER")["tpe"].item()
        assert workspace.explain("TRADER", day).value == tpe
        assert workspace.report(day, "pdf").startswith(b"%PDF")
        assert "rules" in [part.cause for part in workspace.why("TRADER", day).parts]
    assert "saf 200%" in credit("params history")


def test_a_draft_under_another_rule_set_than_the_days_is_not_published(workspace):
    workspace.set_rules("nodal", DAY, "now")
    draft = workspace.compute(ago(1), DAY, rules="nodal")
    with pytest.raises(InputError, match="other rules or parameters"):
        workspace.publish(draft, workspace.check(draft))
