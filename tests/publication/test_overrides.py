from dataclasses import replace
from decimal import Decimal

import polars as pl
import pytest

from ercot_credit import InputError, Override
from markets import DAY, ago, retail_market

OVERRIDE = Override(
    "O-1", "genco", "tpea", Decimal(1_900_000), ago(1), ago(1), "outage", "ann", "bo"
)


def genco(workspace, day):
    return workspace.show(day, party="GENCO").row(0, named=True)


def test_an_override_republishes_its_days_with_the_calculated_figure_beside_it(workspace):
    calculated = genco(workspace, ago(1))["tpea"]
    assert workspace.override(OVERRIDE).changed_days == [ago(1)]
    row = genco(workspace, ago(1))
    assert (row["tpea"], row["tpea_calculated"]) == (1_900_000, calculated)
    # $2,000,000 of cash, less the Independent Amount, covers 1,800,000.
    assert (row["shortfall"], row["flags"]) == (100_000, "call;jump;override")
    assert workspace.explain("GENCO", ago(1), figure="tpea").formula == "override_tpea"
    assert workspace.manifest(ago(1))["author"] == "bo"
    assert (
        workspace.recompute(ago(1))
        .filter(day=ago(1))
        .equals(workspace.show(ago(1)).drop("revision"))
    )


@pytest.mark.slow
def test_an_override_survives_a_backfill_and_can_be_revoked(workspace):
    workspace.override(OVERRIDE)
    workspace.set_parameter("t1", "3", ago(30), "longer")
    workspace.restate(reason="t1")
    assert genco(workspace, ago(1))["tpea"] == 1_900_000
    workspace.revoke_override("O-1", "unit is back")
    row = genco(workspace, ago(1))
    assert (row["tpea"], row["flags"], workspace.overrides()) == (row["tpea_calculated"], "", [])


def test_an_override_lets_in_no_unchecked_change(workspace):
    workspace.set_parameter("ia_other", "1", ago(30), "not yet restated")
    workspace.override(OVERRIDE)
    assert genco(workspace, ago(1))["ia"] == 200_000
    assert ago(1) in workspace.stale_days()


def test_the_day_after_a_lowering_override_gains_its_jump(workspace):
    workspace.override(replace(OVERRIDE, figure="tpes", amount=Decimal(0)))
    assert genco(workspace, DAY)["flags"] == "jump"


def test_approving_twice_changes_nothing(workspace):
    workspace.override(OVERRIDE)
    assert workspace.override(OVERRIDE).changed_days == []
    with pytest.raises(InputError, match="Another override"):
        workspace.override(replace(OVERRIDE, amount=Decimal(1)))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"amount": Decimal(-1)}, "not an amount"),
        ({"amount": Decimal("0.001")}, "not an amount"),
        ({"figure": "mce"}, "tpea or tpes"),
        ({"basis": " "}, "basis"),
        ({"last": ago(5)}, "before its first"),
        ({"counter_party": "GENKO"}, "Did you mean GENCO"),
    ],
)
def test_a_bad_override_is_refused(workspace, fault, message):
    with pytest.raises(InputError, match=message):
        workspace.override(replace(OVERRIDE, **fault))
    assert workspace.overrides() == []


def rename_genco(workspace, name):
    workspace.withdraw(1, "names are wrong")
    renamed = pl.col("^counter_party$").replace("GENCO", name)
    feeds = {feed: rows.with_columns(renamed) for feed, rows in retail_market().feeds.items()}
    workspace.ingest_frames(feeds, name="renamed")


@pytest.mark.slow
def test_an_override_follows_a_name_through_a_change_of_case(workspace):
    workspace.override(replace(OVERRIDE, last=DAY))
    rename_genco(workspace, "Genco")
    workspace.run(ago(1))
    rows = workspace.show(ago(1), DAY, party="genco")
    assert workspace.show(ago(1)).filter(counter_party="Genco")["tpea"].item() == 1_900_000
    assert set(rows["tpea"]) == {1_900_000}
    assert workspace.explain("genco", ago(1), figure="tpea").value == 1_900_000
    assert workspace.override_warnings() == {}
    workspace.override(replace(OVERRIDE, reference="O-2", last=DAY, amount=Decimal(7)))
    assert [genco(workspace, day)["tpea"] for day in (ago(1), DAY)] == [7, 7]
    assert workspace.verify(everything=True).problems == []


@pytest.mark.slow
def test_an_override_that_matches_nobody_warns_until_it_is_revoked(workspace):
    workspace.override(OVERRIDE)
    rename_genco(workspace, "POWERCO")
    outcome = workspace.restate(reason="renamed")
    (warning,) = workspace.override_warnings().values()
    assert warning.startswith("override O-1 is not applied on 2024-04-16: it names GENCO")
    for notes in (outcome.notes, workspace.notes(ago(1)), workspace.manifest(ago(1))["notes"]):
        assert warning in notes
    assert warning not in workspace.notes(DAY) + workspace.notes(ago(1), revision=1)
    workspace.revoke_override("O-1", "renamed")
    assert warning not in workspace.notes(ago(1))


@pytest.mark.slow
def test_a_day_on_which_an_earlier_release_missed_the_case_still_verifies(workspace, monkeypatch):
    workspace.override(OVERRIDE)
    rename_genco(workspace, "Genco")
    with monkeypatch.context() as patch:
        for module in ("calculating", "writing"):
            patch.setattr(f"ercot_credit.publication.{module}.spelt", lambda given, *_: given)
        workspace.restate(reason="renamed")
    assert list(workspace.override_warnings()) == ["O-1"]
    assert workspace.verify(everything=True).problems == []
    workspace.run(ago(1))
    assert (genco(workspace, ago(1))["tpea"], workspace.override_warnings()) == (1_900_000, {})
