"""Random slips in delivering a market's data, and how each one ends."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from random import Random

import polars as pl
from polars import col

from ercot_credit import FEEDS, BlockedError, InputError, Workspace
from ercot_credit.feeds.catalog import in_schema
from ercot_credit.market.clock import DAY, days_between

Frames = dict[str, pl.DataFrame]

MATERIAL = 10_000
COMPARED = ("tpe", "mce", "eal_q", "eal_t", "security")
MOST_DAYS = 10
"""From a slip's first day to the run that is judged."""

_SERIES = {
    "load": ("qse", "settlement_point"),
    "generation": ("qse", "settlement_point", "resource"),
    "trades": ("seller_qse", "buyer_qse", "settlement_point"),
    "dam_awards": ("qse", "kind", "settlement_point", "sink"),
    "rt_prices": ("settlement_point",),
    "invoices": ("account",),
    "forward_factors": (),
}
_QUANTITY = {"load": "load_mwh", "generation": "generation_mwh", "rt_prices": "price"}
_DAILY = (*_SERIES, "dam_prices")
_SEEN_ON_THE_DAY = ("dam_prices", "dam_awards", "forward_factors")
_VOLUMES, _DEALS = ("load", "generation", "trades", "dam_awards"), ("trades", "dam_awards")
_MORNING = col("hour_ending") <= 12


def _day(feed: str) -> pl.Expr:
    return col("issued" if feed == "invoices" else "day")


def _last_seen(feed: str, run: date) -> date:
    return run if feed in _SEEN_ON_THE_DAY else run - DAY


@dataclass(frozen=True)
class Slip:
    kind: str
    feed: str
    series: dict[str, str | None]
    first: date
    last: date
    run: date
    factor: float
    """For a wrong unit."""
    elsewhere: str
    """A settlement point that is not the series' own."""

    @property
    def rows(self) -> pl.Expr:
        named = (col(name).eq_missing(value) for name, value in self.series.items())
        return pl.all_horizontal(_day(self.feed).is_between(self.first, self.last), *named)

    def times(self, rows: pl.DataFrame, factor: float) -> pl.DataFrame:
        name = _QUANTITY.get(self.feed, "mw")
        scaled = (col(name).cast(pl.Float64) * factor).round(4)
        return rows.with_columns(scaled.cast(rows.schema[name]))

    def __str__(self) -> str:
        series = " ".join([self.feed, *filter(None, self.series.values())])
        factor = f" (×{self.factor:g})" if self.kind == "changes unit" else ""
        return f"{series}: {self.kind}{factor}, {self.first} to {self.last}, run {self.run}"


# Each takes the rows concerned, and gives what comes in their place, then any later delivery.
Spoil = Callable[[Slip, pl.DataFrame], list[pl.DataFrame]]


def _reversed(slip: Slip, rows: pl.DataFrame) -> list[pl.DataFrame]:
    if slip.feed == "trades":
        return [rows.with_columns(seller_qse="buyer_qse", buyer_qse="seller_qse")]
    if slip.series.get("sink"):
        return [rows.with_columns(settlement_point="sink", sink="settlement_point")]
    if slip.feed == "dam_awards":
        other = "energy_offer" if slip.series["kind"] == "energy_bid" else "energy_bid"
        return [rows.with_columns(kind=pl.lit(other, rows.schema["kind"]))]
    return [slip.times(rows, -1)]


def _moved(slip: Slip, rows: pl.DataFrame) -> list[pl.DataFrame]:
    return [rows.with_columns(settlement_point=pl.lit(slip.elsewhere))]


def _under_two_names(slip: Slip, rows: pl.DataFrame) -> list[pl.DataFrame]:
    if slip.feed == "generation":
        return [rows, rows.with_columns(resource=col("resource").fill_null("") + "_1")]
    if slip.feed == "trades":
        return [rows.with_columns(seller_qse=col("seller_qse") + "_"), rows]
    return [pl.concat([rows, *_moved(slip, rows)])]


def _half_corrected(slip: Slip, rows: pl.DataFrame) -> list[pl.DataFrame]:
    return [slip.times(rows, 0.5), rows.filter(col("point_type") != "LZEW")]


KINDS: dict[str, tuple[Sequence[str], Spoil]] = {
    "stops": (_VOLUMES, lambda _, rows: [rows.clear()]),
    "loses hours": (_VOLUMES, lambda _, rows: [rows.filter(_MORNING)]),
    "doubles": (_VOLUMES, lambda slip, rows: [slip.times(rows, 2)]),
    "changes sign": (_VOLUMES, _reversed),
    "changes unit": (_VOLUMES, lambda slip, rows: [slip.times(rows, slip.factor)]),
    "has a second name": (_VOLUMES, _under_two_names),
    "moves to another point": (_VOLUMES, _moved),
    "is sent twice": (_DEALS, lambda _, rows: [pl.concat([rows, rows])]),
    # The afternoon comes in a later file, which replaces the whole day.
    "is displaced": (_DEALS, lambda _, rows: [rows.filter(_MORNING), rows.remove(_MORNING)]),
    "price without its twin": (["rt_prices"], _half_corrected),
    "invoices stop": (["invoices"], lambda _, rows: [rows.clear()]),
    "factors are late": (["forward_factors"], lambda _, rows: [rows.clear()]),
}


@dataclass(frozen=True)
class Ending:
    slip: Slip
    name: str
    """right, doubtful, estimated, stopped (refused or blocked), or wrong."""
    detail: str = ""
    bystanders: tuple[str, ...] = ()
    """Those who became doubtful, though the rows are not theirs and their figures are right."""
    checks: tuple[str, ...] = ()
    """Those that doubt or block. None does if the slip is refused."""


def add_factors(workspace: Workspace, days: Sequence[date]) -> None:
    """Generated forward factors, which wander by up to 8% a day, from a month before."""
    chance, rows, level = Random(1), [], 1.0
    for day in days_between(days[0] - 30 * DAY, days[-1]):
        level *= chance.uniform(0.92, 1.08)
        rows.append({"day": day, "rfaf": round(level, 2), "dfaf": round(level, 2)})
    factors = in_schema("forward_factors", pl.DataFrame(rows))
    workspace.ingest_frames({"forward_factors": factors}, name="generated factors")


class Trial:
    """A market as it was meant, to be delivered again with one slip at a time."""

    def __init__(self, meant: Workspace, days: Sequence[date]) -> None:
        meant.backfill(days[0], days[-1], reason="As meant")
        self.days, self.rules = days, meant.rules_on(days[0])
        self.right, self.doubts = meant.show(days[0], days[-1]), meant.doubts(days[0], days[-1])
        self.feeds = {feed: rows for feed in FEEDS if (rows := meant.rows(feed)).height}

    def draw(self, each: int, seed: int) -> list[Slip]:
        """So many of each kind that the market has a feed for."""
        chance = Random(seed)
        return [
            self._draw(kind, chance.choice(held), chance)
            for kind, (feeds, _) in KINDS.items()
            if (held := [feed for feed in feeds if feed in self.feeds])
            for _ in range(each)
        ]

    def _draw(self, kind: str, feed: str, chance: Random) -> Slip:
        """It begins on any day. Half go on to the run, and the rest end on any day before."""
        while True:
            run = chance.choice(self.days)
            first = run - chance.randint(1, MOST_DAYS) * DAY
            seen = _last_seen(feed, run)
            goes_on = chance.random() < 0.5 or feed in ("invoices", "forward_factors")
            last = seen if goes_on else chance.choice(days_between(first, seen))
            rows = self.feeds[feed].filter(_day(feed) == first)
            if feed == "rt_prices":
                zones = self.feeds["load"]["settlement_point"].unique().to_list()
                rows = rows.filter(col("settlement_point").is_in(zones))
            if rows.height:
                break
        row = rows.row(chance.randrange(rows.height), named=True)
        series = {name: row[name] for name in _SERIES[feed]}
        points = set(self.feeds["dam_prices"].filter(day=first)["settlement_point"])
        taken = self.feeds[feed].filter(qse=row["qse"]) if "qse" in row else rows.clear()
        free = points - set(series.values()) - set(taken.get_column("settlement_point", default=[]))
        factor, elsewhere = chance.choice([4, 0.25, 1000, 0.001]), chance.choice(sorted(free))
        return Slip(kind, feed, series, first, last, run, factor, elsewhere)

    def endings(self, slips: Sequence[Slip], folder: Path) -> Iterator[Ending]:
        """In order of first day. The days before it are stored once, and copied for each slip."""
        base, stored_to = Workspace.create(folder / "base", self.rules), date.min
        standing = {feed: rows for feed, rows in self.feeds.items() if feed not in _DAILY}
        base.ingest_frames(standing, name="standing")
        for slip in sorted(slips, key=lambda slip: slip.first):
            _send(base, self._days(stored_to, slip.first), f"before {slip.first}")
            stored_to = slip.first
            yield self._ending(slip, Workspace(shutil.copytree(base.path, folder / "copy")))
            shutil.rmtree(folder / "copy")

    def _days(self, first: date, before: date) -> Frames:
        return {
            feed: rows.filter(_day(feed).is_between(first, before, "left"))
            for feed, rows in self.feeds.items()
            if feed in _DAILY
        }

    def _ending(self, slip: Slip, workspace: Workspace) -> Ending:
        feeds = {
            feed: rows.filter(_day(feed) <= _last_seen(feed, slip.run))
            for feed, rows in self._days(slip.first, slip.run + DAY).items()
        }
        meant = feeds[slip.feed]
        instead, *later = KINDS[slip.kind][1](slip, meant.filter(slip.rows))
        feeds[slip.feed] = pl.concat([meant.remove(slip.rows), instead])
        try:
            _send(workspace, feeds, "the slip")
            for rows in later:
                _send(workspace, {slip.feed: rows}, "a later file")
            workspace.run(slip.run)
        except BlockedError as error:
            checks = tuple(check.name for check in error.verdict.blocking)
            return Ending(slip, "stopped", str(error), checks=checks)
        except InputError as error:
            return Ending(slip, "stopped", str(error))
        return self._judge(slip, workspace)

    def _judge(self, slip: Slip, workspace: Workspace) -> Ending:
        """A doubt or an estimate counts only if the market as meant does not have it too."""
        fresh = workspace.doubts().join(self.doubts, ["day", "counter_party", "doubt"], "anti")
        doubted, notes = set(fresh["counter_party"]), workspace.notes()
        held = self.feeds["accounts"].filter(col("account").is_in(list(slip.series.values())))
        is_shared = slip.feed in ("rt_prices", "forward_factors")
        misses, bystanders, name = [], [], "doubtful" if doubted else "right"
        both = workspace.show().join(self.right, ["day", "counter_party"], suffix="_right")
        for row in both.to_dicts():
            party = row["counter_party"]
            gaps = {c: (row[c] or 0) - (row[f"{c}_right"] or 0) for c in COMPARED}
            is_named = party in doubted and any(party in note for note in notes)
            if max(map(abs, gaps.values())) <= MATERIAL:
                if party in doubted and not is_shared and party not in held["counter_party"]:
                    bystanders.append(party)
            elif "estimated" in row["flags"] and "estimated" not in row["flags_right"]:
                name = "doubtful" if doubted else "estimated"
            elif not (is_named and "doubtful" in row["flags"]):
                off = ", ".join(f"{c} {gap:+,.0f}" for c, gap in gaps.items() if abs(gap) >= 1)
                misses.append(f"{party} {off} (TPE {row['tpe_right']:,.0f})")
        name, checks = "wrong" if misses else name, tuple(fresh["check"].unique().sort())
        return Ending(slip, name, "; ".join(misses), tuple(bystanders), checks)


def _send(workspace: Workspace, feeds: Frames, name: str) -> None:
    if feeds := {feed: rows for feed, rows in feeds.items() if rows.height}:
        workspace.ingest_frames(feeds, name=name)
