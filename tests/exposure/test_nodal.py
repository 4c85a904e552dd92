"""What only the nodal sets do, what `nodal` dates, and the Readings that are parameters."""

from datetime import date
from decimal import Decimal
from functools import cache

import pytest

from in_memory import InMemory
from markets import DAY, HUB, Market, ago, figures

RTL = 960 * 40
MARKED_UP = Decimal("1.5") * Decimal("1.1")


@pytest.fixture(scope="module")
def run():
    market = Market(history=30)
    market.prices(HUB, 40, 42)
    for party in ("STATED", "EXCLUDED"):
        market.party(party, "load", m1=10)
        market.meter("load", party, 10)
        market.award(party, "energy_bid", 0)
        excluded = party == "EXCLUDED"
        for day, statement, amount in [
            (ago(7), "initial", RTL + 1400),
            (ago(4), "dam", 700),
            (ago(57), "final", 10),
        ]:
            row = {"day": day, "statement": statement, "amount": amount, "excluded": excluded}
            market.add("statements", account=party, **row)
        market.add("statements", account=party, day=ago(65), statement="final", amount=30)
    market.party("SHADOW")
    market.account("CHARGED", "SHADOW")
    market.add("charges", account="CHARGED", day=ago(7), market="rt", charge="fee", amount=1)
    for account in ("SHADOW", "CHARGED"):
        row = {"day": ago(7), "statement": "initial", "amount": 1000, "excluded": True}
        market.add("statements", account=account, **row)
    market.party("VIRTUAL")
    market.award("VIRTUAL", "energy_offer", 10)
    market.party("NEAR", cash=247_222)
    market.party("CLEAR", cash=247_223)
    source = InMemory(market)
    return cache(lambda rules=None, **fixed: figures(source, rules=rules, **fixed))


def test_rtlf_keeps_the_estimate_after_the_statement_comes(run):
    assert run()["STATED"]["rtlf"] == MARKED_UP * 7 * RTL
    assert run("nprr639")["STATED"]["rtlf"] == MARKED_UP * (7 * RTL + 1400)


def test_only_an_account_with_nothing_to_estimate_takes_its_statement_in_rtlf(run):
    assert run()["SHADOW"]["rtlf"] == MARKED_UP * (1000 + 1)


@pytest.mark.parametrize("rules", ["nodal-2026", "nprr639"])
def test_an_excluded_statement_is_zero_in_the_extrapolations_and_whole_in_invoices(run, rules):
    stated, excluded = (run(rules, lr_urta=1)[party] for party in ("STATED", "EXCLUDED"))
    assert (stated["urta"], stated["dale"]) == (9 * (RTL + 100), 10 * 100)
    assert (excluded["urta"], excluded["dale"]) == (round(Decimal(9 * 13 * RTL) / 14, 2), 0)
    assert (stated["ufa"], excluded["ufa"]) == (55 * (10 + 30) / 2, 55 * 30)
    assert excluded["oia"] == stated["oia"] == 4 * RTL + 1400 + 700 + 10


def test_tpe_at_90_percent_of_all_security_is_a_warning(run):
    # TPE is 22,500 + 200,000, which is 90% of 247,222.22. Neither part is near its own cover.
    assert (run()["NEAR"]["flags"], run()["CLEAR"]["flags"]) == ("warning", "")
    assert run("nprr639", ia_other=200_000)["NEAR"]["flags"] == ""


def test_dart_sign_turns_dartnet_round(run):
    assert run()["VIRTUAL"]["dartnet"] == 14 * 240 * 2
    assert run(dart_sign=-1)["VIRTUAL"]["dartnet"] == -14 * 240 * 2


def test_m1a_can_start_on_the_next_day(run):
    # Eight Bank Business Days take 10 days from a Wednesday, and 12 from a Thursday.
    assert (run()["VIRTUAL"]["m1"], run(m1a_counts_today=0)["VIRTUAL"]["m1"]) == (10, 12)


def spot(day, *factors):
    """SPOT owes 38,400 a day, and its M1 is 10. Each factor is (days ago, RFAF)."""
    market = Market(day, history=70)
    market.prices(HUB, 40)
    market.party("SPOT", "load", m1=10, cash=1)
    market.party("IDLE")
    market.add(
        "security", counter_party="SPOT", form="guarantee", amount=5, valid_from=market.first
    )
    market.meter("load", "SPOT", 10)
    for age, rfaf in factors:
        market.add("forward_factors", day=ago(age, day), rfaf=rfaf, dfaf=1)
    return market


def test_the_look_backs_can_end_the_day_before_and_keep_their_length():
    day = date(2026, 10, 14)
    source = InMemory(spot(day, (21, 9), (20, 2), (19, 1), (0, 3)))
    assert figures(source, "SPOT", day)["rtle"] == 3 * 10 * RTL
    assert figures(source, "SPOT", day, lookback_counts_today=0)["rtle"] == 2 * 10 * RTL


def test_before_march_2026_nodal_takes_rfaf_on_the_day_and_one_day_of_load():
    day = date(2026, 3, 2)
    source = InMemory(spot(day, (5, 4), (4, 2)), "nodal")
    before, after = source.compute(ago(1, day), day).figures.filter(counter_party="SPOT").to_dicts()
    assert (before["rtle"], before["mce_load"]) == (2 * 10 * RTL, RTL)
    assert (after["rtle"], after["mce_load"]) == (4 * 10 * RTL, 2 * RTL)
    assert figures(source, "SPOT", ago(1, day), lookback_counts_today=0)["rtle"] == 2 * 10 * RTL


@pytest.mark.parametrize(
    ("day", "party", "figure", "before", "after"),
    [
        (date(2024, 4, 1), "SPOT", "ia", 0, 200_000),
        (date(2023, 10, 1), "SPOT", "security", 1 + 5, 1),
        (date(2022, 1, 1), "IDLE", "imce", 2000 * 4.5, 5000 * 4.5),
    ],
)
def test_nodal_follows_each_revision_from_its_date(day, party, figure, before, after):
    rows = InMemory(spot(day), "nodal").compute(ago(1, day), day).figures
    assert rows.filter(counter_party=party)[figure].to_list() == [before, after]


@pytest.mark.parametrize(
    ("rules", "day", "said"),
    [("nodal-2026", date(2026, 3, 2), "`rules set nodal`"), ("nodal", date(2020, 6, 4), "M1")],
)
def test_a_day_before_a_set_holds_carries_a_note(rules, day, said):
    notes = InMemory(spot(day), rules).compute(ago(1, day), day).notes
    ((note, days),) = notes.items()
    assert said in note and days == [ago(1, day)]


@pytest.mark.slow
def test_a_projection_changes_rules_on_the_way_as_the_runs_will(tmp_path):
    day = date(2026, 3, 1)
    workspace = spot(day, (5, 4), (4, 2)).workspace(tmp_path, "nodal")
    projected = workspace.project(day, 2, party="SPOT")
    assert projected.figures["rtle"].to_list() == [2 * 10 * RTL, 4 * 10 * RTL, 4 * 10 * RTL]


def test_an_instrument_expires_and_a_counter_party_leaves(tmp_path):
    market = Market(history=3)
    market.prices(HUB, 40)
    market.party("HOLDER")
    market.party("LAPSED")
    market.party("GONE", valid_to=ago(1))
    for party, instrument, amount, first, last in [
        ("HOLDER", None, 1, ago(9), None),
        ("HOLDER", "A", 20, ago(9), ago(1)),
        ("HOLDER", "B", 300, ago(9), None),
        ("HOLDER", "B", 4000, ago(2), ago(1)),
        ("LAPSED", "A", 5, ago(9), ago(1)),
    ]:
        row = {"instrument": instrument, "amount": amount, "valid_from": first, "valid_to": last}
        market.add("security", counter_party=party, form="letter_of_credit", **row)
    workspace = InMemory(market).published(tmp_path, ago(1))
    rows = workspace.show(ago(1), DAY)
    # B's earlier row does not come back, and LAPSED has a balance of 0, not no record.
    assert rows["counter_party", "security", "flags"].rows() == [
        *(("GONE", None, "no_security"), ("HOLDER", 4021, "call"), ("LAPSED", 5, "call")),
        *(("HOLDER", 1, "call"), ("LAPSED", 0, "call")),
    ]
    (expired,) = workspace.explain("LAPSED", figure="secured").children
    assert expired.note == f"expired after {ago(1)}"
