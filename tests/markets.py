"""Small markets for tests, with round numbers that can be followed on paper.

market = retail_market()                 # or Market(), and add what the test needs
late = market.take("rt_prices", day=ago(3), hour_ending=14, interval=2)
workspace = market.workspace(tmp_path / "workspace")
figures(workspace, "RETAIL")["tpe"]      # computed without the gate, so it is quick
workspace.ingest_frames({"rt_prices": late}, name="late prices")
"""

import shutil
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from ercot_credit import FEEDS, Workspace
from ercot_credit.market.clock import days_between, hours_of
from ercot_credit.store.exporting import to_csv
from oracle import COLUMNS

DAY = date(2024, 4, 17)
"""A Wednesday with no holiday near. April 12 to 16 are unsettled, and M1a is 10."""
HUB, ZONE = "HB_NORTH", "LZ_NORTH"
_DAY_AHEAD = ("dam_prices", "dam_as_prices", "dam_awards", "as_awards")


def ago(days, since=DAY):
    return since - timedelta(days)


def _cell(column, value):
    if value is None or value == "":
        value = column.when_empty
    if value is None or not isinstance(column.dtype, pl.Decimal):
        return value == "Y" if value in ("Y", "N") and column.kind == "flag" else value
    return Decimal(str(value).replace("%", "e-2"))


def frame(feed, rows):
    """Rows, each a dict of the cells that matter, as a frame in the feed's schema."""
    columns = FEEDS[feed].columns
    unknown = {name for row in rows for name in row} - FEEDS[feed].schema.keys()
    assert not unknown, f"{feed} has no column {unknown}"
    cells = {
        column.name: [_cell(column, row.get(column.name)) for row in rows] for column in columns
    }
    return pl.DataFrame(cells, FEEDS[feed].schema)


@cache
def _hours(days):
    rows = [(day, *hour) for day in days for hour in hours_of(day)]
    schema = {"day": pl.Date, "hour_ending": pl.Int8, "repeated_hour": pl.Boolean}
    return pl.DataFrame(rows, schema, orient="row")


@cache
def _template(rules, _feeds):
    """Removed at exit. A test that declares another feed gets its own."""
    folder = TemporaryDirectory(prefix="ercot-credit-template-")
    Workspace.create(folder.name, rules=rules)
    return folder


def empty_workspace(path, rules="nodal-2026"):
    """As `Workspace.create` makes it. A copy takes far less time than the migrations do."""
    assert not Path(path, "store.duckdb").exists(), f"{path} is already a workspace"
    shutil.copytree(_template(rules, tuple(FEEDS)).name, path, dirs_exist_ok=True)
    return Workspace(path)


def copy_of(workspace, path):
    return Workspace(shutil.copytree(workspace.path, path))


class Market:
    """The feeds of a market that is to be run on `day`, and began `history` days before."""

    def __init__(self, day=DAY, history=64):
        self.day, self.first = day, ago(history, day)
        self.feeds = {}

    def extend(self, feed, rows):
        self.feeds[feed] = pl.concat([self.feeds.get(feed, rows.clear()), rows])

    def add(self, feed, **cells):
        self.extend(feed, frame(feed, [cells]))

    def party(self, name, represents="", account=None, kind="qse", cash=None, **cells):
        """With one account, of its own name. It `represents` load, generation or both."""
        self.add("counter_parties", counter_party=name, name=f"{name.title()} Co", **cells)
        self.account(account or name, name, represents, kind)
        if cash is not None:
            self.add(
                "security", counter_party=name, form="cash", amount=cash, valid_from=self.first
            )

    def account(self, account, party, represents="", kind="qse", **cells):
        sides = {
            f"represents_{side}": represents in (side, "both") for side in ("load", "generation")
        }
        self.add("accounts", account=account, counter_party=party, kind=kind, **sides, **cells)

    def series(self, feed, days=None, **cells):
        """A row for each hour or interval of some days; by default, of all that the run sees.

        A cell may be a polars expression of `day`, `hour_ending`, `repeated_hour` and `interval`.
        Trades get a row an hour.
        """
        last = self.day if feed in _DAY_AHEAD else ago(1, self.day)
        times = _hours(tuple(days_between(self.first, last) if days is None else days))
        schema = FEEDS[feed].schema
        if "interval" in schema and feed != "trades":
            times = times.join(pl.DataFrame({"interval": [1, 2, 3, 4]}), how="cross")
        varying = {name: cell for name, cell in cells.items() if isinstance(cell, pl.Expr)}
        fixed = frame(feed, [{name: cells[name] for name in cells.keys() - varying.keys()}])
        rows = times.join(fixed.drop(times.columns), how="cross").with_columns(**varying)
        self.extend(feed, rows.select(list(schema)).cast(schema))

    def prices(self, point, real_time=None, day_ahead=None, days=None):
        if real_time is not None:
            self.series("rt_prices", days, settlement_point=point, price=real_time)
        if day_ahead is not None:
            self.series("dam_prices", days, settlement_point=point, price=day_ahead)

    def meter(self, feed, qse, mwh, point=HUB, days=None, **cells):
        """`mwh` in each interval."""
        self.series(feed, days, qse=qse, settlement_point=point, **{f"{feed}_mwh": mwh}, **cells)

    def trade(self, seller, buyer, mw, point=HUB, days=None):
        self.series(
            "trades", days, seller_qse=seller, buyer_qse=buyer, settlement_point=point, mw=mw
        )

    def award(self, qse, kind, mw, point=HUB, sink=None, days=None):
        self.series(
            "dam_awards", days, qse=qse, kind=kind, settlement_point=point, sink=sink, mw=mw
        )

    def take(self, feed, *conditions, **cells):
        """Removes the rows that match, and returns them."""
        matches = pl.all_horizontal(True, *conditions, *(pl.col(k) == v for k, v in cells.items()))
        rows = self.feeds[feed]
        taken, self.feeds[feed] = rows.filter(matches), rows.remove(matches)
        assert taken.height, f"{feed} has no such row"
        return taken

    def workspace(self, path, rules="nodal-2026"):
        workspace = empty_workspace(path, rules)
        if feeds := {feed: rows for feed, rows in self.feeds.items() if rows.height}:
            workspace.ingest_frames(feeds, name="test market")
        return workspace

    def write(self, folder):
        """One CSV file a feed, for tests of the command line."""
        folder.mkdir(parents=True, exist_ok=True)
        for feed, rows in self.feeds.items():
            (folder / f"{feed}.csv").write_text(to_csv(FEEDS[feed], rows), encoding="utf-8")
        return folder


def retail_market(day=DAY, history=20):
    """Three counter-parties that pass the gate without a warning.

    RETAIL takes 10 MWh an interval and buys 20 MW from GENCO, which makes 15 MWh an interval.
    TRADER bids 5 MW day-ahead. Prices are $40 and $42, plus a dollar for each day of the month.
    """
    market = Market(day, history)
    market.party("RETAIL", "load", cash=1_000_000)
    market.party("GENCO", "generation", cash=2_000_000)
    market.party("TRADER", cash=500_000)
    market.prices(HUB, 40 + pl.col("day").dt.day(), 42 + pl.col("day").dt.day())
    market.meter("load", "RETAIL", 10)
    market.meter("generation", "GENCO", 15)
    market.trade("GENCO", "RETAIL", 20)
    market.award("TRADER", "energy_bid", 5)
    return market


def figures(workspace, party=None, day=DAY, rules=None, **fixed):
    """One counter-party's row, or every row by counter-party. `fixed` sets parameters."""
    draft = workspace.compute(day, rules=rules, fixed={k: str(v) for k, v in fixed.items()} or None)
    rows = {row["counter_party"]: row for row in draft.figures.to_dicts()}
    return rows[party] if party else rows


def printed(rows):
    """Figures as dicts of text, in the columns of `show --format csv`."""
    return rows.select(pl.col(COLUMNS).cast(pl.String).fill_null("")).to_dicts()
