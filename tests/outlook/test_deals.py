"""A file that is tried gives what a workspace that holds it gives, and is not stored."""

import resource
import shutil
import tempfile
from datetime import date

import polars as pl
import pytest
from polars import col

from ercot_credit import InputError, Workspace
from ercot_credit.market.clock import days_between
from ercot_credit.outlook.deal import Files, deal_on
from markets import DAY, HUB, Market, ago, printed, retail_market

pytestmark = pytest.mark.slow

CRR = {"hedge_type": "obligation", "source": HUB, "sink": "HB_WEST", "time_of_use": "7x8"}
CRR |= {"start": date(2024, 4, 1), "end": date(2024, 4, 30), "mw": 10, "clearing_price": 1}


def market_with_crrs():
    market = retail_market(history=30)
    market.prices("HB_WEST", day_ahead=30)
    for party in ("RETAIL", "GENCO"):
        market.account(f"CRR_{party}", party, kind="crr")
    market.add("crr_positions", crr_id="1", account="CRR_GENCO", awarded=date(2024, 3, 20), **CRR)
    return market


@pytest.fixture(scope="module")
def retail(tmp_path_factory):
    workspace = market_with_crrs().workspace(tmp_path_factory.mktemp("deals") / "workspace")
    workspace.run(DAY)
    return workspace


@pytest.fixture
def stores_nothing(retail, tmp_path, monkeypatch):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in retail.path.rglob("*")}

    before, scratch = files(), tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    yield
    assert files() == before and not list(scratch.iterdir())


def flagless(figures):
    return [row | {"flags": ""} for row in printed(figures)]


def test_it_equals_a_run_on_a_workspace_that_holds_both(retail, tmp_path, command, stores_nothing):
    """The hedge is between the same two QSEs as a stored trade, which `ingest` would replace."""

    def add_deal(market):
        market.trade("GENCO", "RETAIL", 7, days=days_between(ago(9), ago(-1)))
        market.award("RETAIL", "energy_bid", 3, days=[DAY])
        market.add("crr_positions", crr_id="2", account="CRR_RETAIL", **CRR)
        more = {"form": "letter_of_credit", "amount": 250_000, "valid_from": DAY}
        market.add("security", counter_party="RETAIL", **more)
        return market

    deal = shutil.make_archive(tmp_path / "deal", "zip", add_deal(Market()).write(tmp_path / "in"))
    result = retail.what_if(with_files=deal)
    both = add_deal(market_with_crrs()).workspace(tmp_path / "both").compute(DAY)
    assert printed(result.figures) == printed(both.figures)
    assert result.moves.sort("counter_party")["tpe_before"].equals(retail.show()["tpe"])
    assert result.figures.filter(counter_party="RETAIL")["security"].item() == 1_250_000
    assert result.sentence.startswith("With deal.zip, the market's TPE")
    assert "trades of 2024-04-17 to 2024-04-18 in deal.zip come after" in " ".join(result.notes)


def test_later_trades_add_to_the_projected_ones_and_do_not_repeat(retail, tmp_path, stores_nothing):
    days, deal = days_between(ago(6), ago(-1)), Market()
    deal.trade("GENCO", "RETAIL", 7, days=days)
    result = retail.project(DAY, 3, "500", with_files=deal.write(tmp_path / "hedge"))

    market, assumed = market_with_crrs(), retail.projected_rows(DAY, 3, "500")
    for feed, rows in assumed.frames.items():
        market.extend(feed, rows)
    market.trade("GENCO", "RETAIL", 7, days=days)
    real = market.workspace(tmp_path / "both").compute(DAY, ago(-3))
    assert flagless(result.figures) == flagless(real.figures)
    plain = retail.project(DAY, 3, "500", call_prices=False)
    assert printed(result.without.figures) == printed(plain.figures)
    # RETAIL buys more of its load, and GENCO has less to sell at $500.
    changes = dict(result.moves["counter_party", "change"].rows())
    assert changes["RETAIL"] < 0 and "TRADER" not in changes and "Without the f" in result.sentence


def test_a_feed_that_the_workspace_lacks_needs_no_empty_days(steady, tmp_path, command):
    """SPOT buys all of a settled day's load, so its RTL of 38,400 on April 10 falls to 0."""
    deal = Market()
    deal.trade("SUN", "SPOT", 40, days=[ago(7), DAY])
    file = deal.write(tmp_path) / "trades.csv"
    words = "what-if", "--with", file, "--party", "SPOT"
    said = " ".join(command(steady, *words, "--days-ahead", 1).stdout.split())
    assert "What the files change" in said and "Without the files, SPOT gets no call" in said
    # rtlf is 1.65 times the last seven days.
    assert steady.what_if(with_files=file, party="SPOT").figures["rtlf"].item() == 380_160


def test_rows_that_count_for_nothing_are_named(retail, tmp_path):
    deal = Market()
    deal.add("security", counter_party="RETAIL", form="cash", amount=1, valid_from=ago(-9))
    deal.add("security", counter_party="RETALI", form="cash", amount=1, valid_from=ago(-9))
    result = retail.what_if(with_files=deal.write(tmp_path) / "security.csv", fixed={"m2": "20"})
    assert result.sentence.endswith("(and m2 at 20 on both sides), no TPE changes.")
    notes = " ".join(result.notes)
    assert "Did you mean RETAIL?" in notes and "Too late to count here, in security.csv" in notes


def test_the_store_is_not_copied(retail, tmp_path, stores_nothing):
    """No file can grow to a tenth of the store's size meanwhile."""
    deal, limits = Market(), resource.getrlimit(resource.RLIMIT_FSIZE)
    deal.trade("GENCO", "RETAIL", 7, days=[ago(7)])
    files = Files([deal.write(tmp_path / "in")])
    resource.setrlimit(resource.RLIMIT_FSIZE, (retail.store.path.stat().st_size // 10, limits[1]))
    try:
        with deal_on(retail.store, files) as tried:
            tried.add(DAY, DAY, is_projected=False)
            mw = tried.store.rows("trades", ago(7), ago(7))["mw"].sum()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert mw == 24 * (20 + 7)


def test_a_file_that_is_stored_already_adds_nothing(retail, tmp_path):
    workspace, deal = Workspace(shutil.copytree(retail.path, tmp_path / "copy")), Market()
    deal.trade("GENCO", "TRADER", 7, days=[ago(7)])
    workspace.ingest(file := deal.write(tmp_path / "in") / "trades.csv")
    result = workspace.what_if(with_files=file)
    assert (result.moves["change"] == 0).all() and "already stored" in result.notes[0]


def test_a_bad_file_is_refused_by_its_line(retail, tmp_path, command, stores_nothing):
    (file := tmp_path / "bad.csv").write_text(
        f"counter_party,form,amount,valid_from\nRETAIL,cash,lots,{DAY}\n"
    )
    for name, message in ((file, "bad.csv line 2"), ("absent.csv", "no such file")):
        done = command(retail, "what-if", "--with", name)
        assert done.exit_code == 2 and message in done.stderr


@pytest.mark.parametrize(
    "spoil",
    [
        lambda deal, name: deal.trade(name, "TRADER", 1, days=[ago(7)]),
        lambda deal, name: deal.add(
            "security", counter_party=name, form="cash", amount=1, valid_from=DAY
        ),
        lambda deal, name: deal.account(name, "RETAIL"),
    ],
)
def test_an_owner_may_try_only_its_own_rows_and_learns_nothing_from_a_no(retail, tmp_path, spoil):
    said = set()
    for name in ("GENCO", "GENCX"):
        spoil(deal := Market(), name)
        (file,) = deal.write(tmp_path / name).iterdir()
        with pytest.raises(InputError, match="You can try") as refusal:
            retail.what_if(with_files=file, party="RETAIL", own_rows_only=True)
        said.add(str(refusal.value).replace(name, "them"))
    assert len(said) == 1


def test_an_owners_crr_takes_nothing_from_anothers_of_the_same_id(retail, tmp_path):
    """GENCO's has a day of award, before which it does not count. RETAIL's file gives none."""
    found = []
    for crr_id in ("1", "2"):
        deal = Market()
        deal.add("crr_positions", crr_id=crr_id, account="CRR_RETAIL", **CRR | {"mw": 3})
        file = deal.write(tmp_path / crr_id) / "crr_positions.csv"
        pl.read_csv(file).drop("awarded").write_csv(file)
        result = retail.what_if(with_files=file, party="RETAIL", own_rows_only=True)
        found.append((result.sentence, printed(result.figures), result.notes))
    assert found[0] == found[1] and result.figures.select(col("fce") > 0).item()
