"""A small generated market, and the files in which it reaches an inbox."""

from datetime import date, timedelta

import polars as pl

from ercot_credit import FEEDS, Workspace
from ercot_credit.demo import Market, Size
from ercot_credit.store.exporting import to_csv

DAY = timedelta(days=1)
WEDNESDAY = date(2024, 4, 17)
MARKET = Market(Size(parties=3, qses=3, points=14, loads=1, units=1, trades=3, awards=5))
RETAILER = "CP0001"


def morning(day):
    """What arrives for the run of `day`: the day before in real time, and the day's own DAM."""
    return MARKET.real_time(day - DAY) | MARKET.day_ahead(day)


def history(through, days=8):
    """All that the runs up to `through` need. Everyone has a billion dollars of cash."""
    first = through - days * DAY
    parts = [MARKET.day_ahead(first), *(morning(first + n * DAY) for n in range(1, days + 1))]
    feeds = {feed: pl.concat(p[feed] for p in parts if feed in p) for feed in parts[-1]}
    rich = pl.lit(10**9).cast(FEEDS["security"].schema["amount"])
    return (
        MARKET.standing() | feeds | {"security": MARKET.security(first).with_columns(amount=rich)}
    )


def ready_for(folder, day, days=8):
    workspace = Workspace.create(folder)
    workspace.ingest_frames(history(day, days), name="history")
    return workspace


def drop(workspace, frames, prefix=""):
    for feed, rows in frames.items():
        (workspace.inbox / f"{prefix}{feed}.csv").write_text(to_csv(FEEDS[feed], rows))


def drop_cash(workspace, amount, day, party=RETAILER):
    (workspace.inbox / "cash.csv").write_text(
        f"counter_party,form,amount,valid_from\n{party},cash,{amount},{day}\n"
    )


def names_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def csv_of(workspace, first, last=None, **options):
    """Published figures, less the number of the revision."""
    return workspace.show(first, last, **options).drop("revision").write_csv()
