"""A tried file's ids, revisions and cancellations, and the ways to read it.

Each figure is set beside a run on a workspace that was given the resulting rows outright.
"""

import polars as pl
import pytest

from ercot_credit import InputError
from markets import DAY, HUB, Market, ago, printed, retail_market
from reading.xml_samples import EWS, message, tags

pytestmark = pytest.mark.slow

SETTLED, WEEK_AGO = ago(9), ago(7)
HEADER = "day,hour_ending,seller_qse,buyer_qse,settlement_point,mw,trade_id\n"
STORED = [
    (SETTLED, "GENCO", "RETAIL", 300, "T1"),
    (SETTLED, "GENCO", "TRADER", 500, "T2"),
    (WEEK_AGO, "GENCO", "RETAIL", 700, "T3"),
]


def market_with(trades):
    """Besides 20 MW with no id from GENCO to RETAIL, these in hour ending 1."""
    market = retail_market()
    for day, seller, buyer, mw, name in trades:
        sides = {"seller_qse": seller, "buyer_qse": buyer, "settlement_point": HUB}
        market.add("trades", day=day, hour_ending=1, mw=mw, trade_id=name, **sides)
    return market


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    workspace = market_with(STORED).workspace(tmp_path_factory.mktemp("ids") / "workspace")
    workspace.run(DAY)
    return workspace


def table(folder, *trades):
    lines = (f"{day},1,{one},{other},{HUB},{mw},{name}\n" for day, one, other, mw, name in trades)
    (folder / "deal.csv").write_text(HEADER + "".join(lines))
    return folder / "deal.csv"


def cancellation(folder, day, seller, buyer, name):
    span = {"startTime": f"{day}T00:00:00-05:00", "endTime": f"{day}T01:00:00-05:00"}
    schedule = tags(TmPoint=tags(time=span["startTime"], value1=1))
    told = {"mRID": name, "status": "ACCEPTED", "buyer": buyer, "seller": seller, "sp": HUB}
    trade = tags(EnergyTrade=tags(**span, **told, EnergySchedule=schedule))
    payload = f'<ConfirmedTrades xmlns="{EWS}">{trade}</ConfirmedTrades>'
    (folder / "cancel.xml").write_text(message(payload, verb="canceled"))
    return folder / "cancel.xml"


def flagless(figures):
    return printed(figures.with_columns(flags=pl.lit("")))


def test_a_known_id_revises_and_a_new_one_or_none_adds(stored, tmp_path):
    """NEW has two legs. A load would also end the 20 MW, and its row with no id would end T3."""
    deal = [
        (SETTLED, "GENCO", "RETAIL", 100, "T1"),
        (SETTLED, "GENCO", "RETAIL", 40, "NEW"),
        (SETTLED, "TRADER", "RETAIL", 60, "NEW"),
        (WEEK_AGO, "GENCO", "RETAIL", 80, ""),
    ]
    result = stored.what_if(with_files=table(tmp_path, *deal))
    rows = [*STORED[1:], *((*one[:4], one[4] or None) for one in deal)]
    both = market_with(rows).workspace(tmp_path / "both").compute(DAY)
    assert flagless(result.figures) == flagless(both.figures)
    assert "deal.csv revises or cancels 1 stored row of trades." in result.notes


@pytest.mark.parametrize("is_own", [False, True])
def test_a_cancellation_gives_what_storing_it_gives(stored, tmp_path, is_own):
    file, whose = cancellation(tmp_path, *STORED[1][:3], "T2"), {"party": "TRADER"}
    result = stored.what_if(with_files=file, own_rows_only=is_own, **whose)
    without = market_with(STORED[::2]).workspace(tmp_path / "without").compute(DAY)
    assert flagless(result.figures) == flagless(without.figures.filter(counter_party="TRADER"))
    assert result.moves["change"].item() != 0


def test_an_owner_can_neither_revise_nor_cancel_the_trade_of_others(stored, tmp_path):
    """T2 is GENCO's and TRADER's. It must do for RETAIL just what an id that nobody has does."""

    def tried(file):
        result = stored.what_if(with_files=file, party="RETAIL", own_rows_only=True)
        return result.sentence, printed(result.figures), result.notes

    sides = SETTLED, "TRADER", "RETAIL"
    said = [tried(table(tmp_path, (*sides, 50, name))) for name in ("T2", "T9")]
    assert said[0] == said[1] and "revises" not in " ".join(said[0][2])
    notes = tried(cancellation(tmp_path, *sides, "T2"))[2]
    assert "The cancellations in cancel.xml match no stored trades." in notes
    with pytest.raises(InputError, match="it has trades of GENCO to TRADER"):
        tried(cancellation(tmp_path, *STORED[1][:3], "T2"))


def test_in_a_projection_an_id_revises_or_cancels_the_row_that_repeats(stored, tmp_path):
    """Last week's T3 comes again on the day of the run, and T2 five days later."""
    files = [
        table(tmp_path, (DAY, "GENCO", "RETAIL", 100, "T3"), (DAY, "GENCO", "RETAIL", 9, "NEW")),
        cancellation(tmp_path, ago(-1), "GENCO", "TRADER", "T2"),
    ]
    result = stored.project(DAY, 2, "500", with_files=files, call_prices=False)

    market = market_with(STORED)
    for feed, rows in stored.projected_rows(DAY, 2, "500").frames.items():
        market.extend(feed, rows)
    revised = market.take("trades", day=DAY, trade_id="T3")
    for mw, name in ((100, "T3"), (9, "NEW")):
        mw = pl.lit(mw).cast(revised["mw"].dtype)
        market.extend("trades", revised.with_columns(mw=mw, trade_id=pl.lit(name)))
    real = market.workspace(tmp_path / "both").compute(DAY, ago(-2))
    assert flagless(result.figures) == flagless(real.figures)
    notes = " ".join(result.notes)
    assert "It revises or cancels repeated trades on 2024-04-17." in notes
    assert "cancellations of trades on 2024-04-18 match nothing that is repeated" in notes

    file = cancellation(tmp_path, DAY, "GENCO", "RETAIL", "T3")
    own = {"party": "RETAIL", "own_rows_only": True, "call_prices": False}
    ended = stored.project(DAY, 1, "500", with_files=file, **own)
    # As in a load, that hour's 20 MW with no id go too. At $500, it then owes 110% of 960 - 460
    # MWh, where it was due 90% of the 700 + 480 - 960 MWh that it had to spare.
    owed = [one.figures["rtlcns"][-1] for one in (ended.without, ended)]
    assert owed[1] - owed[0] == 275_000 + 99_000


LAYOUT = 'feed = "security"\n[columns]\namount = "Wired"\nvalid_from = "On"\n[constants]\n'
LAYOUT += 'counter_party = "RETAIL"\nform = "surety_bond"\n'


def test_a_table_is_read_by_a_given_layout_or_a_kept_one(stored, tmp_path, command):
    (wire := tmp_path / "wire.csv").write_text(f"Wired,On\n5000,{DAY}\n")
    (given := tmp_path / "bank.toml").write_text(LAYOUT)
    words = "what-if", "--with", wire, "--party", "RETAIL", "--format", "csv"
    assert ",1005000.00," in command(stored, *words, "--layout", given).stdout
    assert "none is given" in command(stored, "what-if", "--layout", given).stderr

    (kept := stored.path / "layouts" / "bank.toml").write_text(LAYOUT)
    try:
        assert ",1005000.00," in command(stored, *words).stdout
        # A kept layout can name anyone, so none is tried for an owner.
        with pytest.raises(InputError, match="save these lines"):
            stored.what_if(with_files=wire, party="RETAIL", own_rows_only=True)
    finally:
        kept.unlink()


def test_an_auctions_results_count_from_their_day_of_award(stored, tmp_path):
    market = Market()
    market.account("XA", "RETAIL", kind="crr")
    market.prices("HB_WEST", day_ahead=99)
    folder = market.write(tmp_path / "in")
    (folder / "results.csv").write_text(
        "CRR_ID,AccountHolder,HedgeType,BidType,Source,Sink,StartDate,EndDate,TimeOfUse,MW,"
        f"ShadowPricePerMWH\n1,XA,OBL,BUY,{HUB},HB_WEST,05/01/2024,05/31/2024,PeakWD,10,-1\n"
    )
    asked = {"with_files": folder, "party": "RETAIL", "waivers": {"crr_history": "A short one"}}
    fce = [stored.what_if(**asked, awarded=day).figures["fce"].item() for day in (DAY, ago(-1))]
    # It was paid $1 to hold 10 MW in the 16 hours of 22 working days.
    assert fce == [3_520, 0]
