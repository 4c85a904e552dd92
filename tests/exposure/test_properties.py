"""What must make no difference to a figure, tried on a seeded market that uses every feed."""

import random
from collections import defaultdict
from datetime import date

import pytest

from markets import empty_workspace, printed
from oracle.dates import shift
from oracle.generator import Tangle, write_feeds

pytestmark = pytest.mark.slow
TANGLE = Tangle(1, history=20)
RUN = shift(TANGLE.last, -3)
REAL_TIME = ("rt_prices", "rt_as_prices", "load", "generation", "trades")


def loaded(path, *calls):
    """Each call to `ingest` is a list of parts, and each part has rows by feed."""
    workspace = empty_workspace(path / "workspace")
    for call, parts in enumerate(calls):
        workspace.ingest(
            [write_feeds(part, path / f"{call}-{at}") for at, part in enumerate(parts)]
        )
    return workspace


def backfilled(workspace):
    return printed(workspace.compute(TANGLE.first, RUN).figures)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("whole"), [TANGLE.feeds])


@pytest.fixture(scope="module")
def expected(whole):
    rows = backfilled(whole)
    assert rows[-1]["day"] == str(RUN)
    return rows


def kept(keep):
    feeds = {feed: [r for r in rows if keep(feed, r)] for feed, rows in TANGLE.feeds.items()}
    return {feed: rows for feed, rows in feeds.items() if rows}


def test_shuffling_rows_splitting_files_and_delivering_out_of_order_change_nothing(
    expected, tmp_path
):
    chance, calls = random.Random(1), [[defaultdict(list) for _ in range(2)] for _ in range(2)]
    for feed, rows in TANGLE.feeds.items():
        for row in chance.sample(rows, len(rows)):
            # A later call replaces a day's trades and awards, so a feed's day stays in one call.
            call = random.Random(f"{feed} {row['day']}").randrange(2) if "day" in row else 1
            chance.choice(calls[call])[feed].append(row)
    assert backfilled(loaded(tmp_path, *calls)) == expected


def test_data_after_the_day_of_the_run_changes_nothing(whole, expected, tmp_path):
    calendar = whole.calendar()

    def is_seen(feed, row):
        if feed in ("holidays", "settlement_calendar"):
            return True
        if feed == "statements":
            return calendar.issued(row["statement"], row["day"]) < RUN
        if feed in REAL_TIME or feed == "invoices" or row.get("market") == "rt":
            return row["issued" if feed == "invoices" else "day"] < RUN
        return (row.get("day") or row.get("valid_from") or row.get("awarded") or date.min) <= RUN

    assert backfilled(loaded(tmp_path, [kept(is_seen)])) == expected


def test_a_day_run_alone_has_the_figures_of_a_backfill(whole, expected):
    def unflagged(rows):
        return [row | {"flags": ""} for row in rows if row["day"] == str(RUN)]

    assert unflagged(printed(whole.compute(RUN).figures)) == unflagged(expected)
