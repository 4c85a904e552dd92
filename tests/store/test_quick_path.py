"""The quick way past the view of versions gives what the view would."""

import shutil
from datetime import date, timedelta
from random import Random

import duckdb
import pytest

from ercot_credit import InputError, Workspace
from ercot_credit.feeds import FEEDS
from ercot_credit.store.current.quick import Current
from ercot_credit.store.database import connect

pytestmark = pytest.mark.slow

DAY = date(2024, 3, 20)
HEADERS = {
    "trades": "day,hour_ending,interval,seller_qse,buyer_qse,settlement_point,mw,trade_id",
    "dam_awards": "day,hour_ending,kind,qse,settlement_point,mw,bid_id",
}
# The last two are one trade, as its seller and its buyer are told of it.
IDS = ["", "a", "b", "c", "d", "Q1.20240320.ET.X", "Q2.20240320.ET.X"]
TABLES = ("coverage", "series_days", "clashes", "gaps")


def random_row(random, feed, ids, day=DAY):
    terms = f"{random.choice(['', 1])},Q1,Q{random.randint(2, 3)}"
    terms = terms if feed == "trades" else f"energy_bid,Q{random.randint(1, 2)}"
    cells = random.randint(1, 2), terms, "HB_NORTH", random.randint(1, 2), random.choice(ids)
    return ",".join(map(str, [day, *cells]))


def outcomes(folder, calls):
    workspace, found = Workspace(folder), []
    for files, duplicates in calls:
        try:
            done = workspace.ingest(files, duplicates=duplicates)
            found.append((done.repeats, done.tallies))
        except InputError as error:
            found.append(str(error))
        with duckdb.connect(workspace.store.path, read_only=True) as store:
            found += [store.sql(f"FROM {table} ORDER BY ALL").fetchall() for table in TABLES]
    return found


@pytest.mark.parametrize("seed", range(4))
def test_random_deliveries_end_alike_with_and_without_it(
    workspace, tmp_path, file, monkeypatch, seed
):
    random, feed = Random(seed), list(HEADERS)[seed % 2]

    def delivery(name):
        ids = random.sample(IDS, 2)
        rows = (random_row(random, feed, ids) for _ in range(random.randint(1, 3)))
        return file(f"{name}.csv", HEADERS[feed], *rows)

    calls = [
        ([delivery(f"{call}-{n}") for n in range(random.randint(1, 2))], duplicates)
        for call, duplicates in enumerate(random.choices([None, None, "last"], k=2))
    ]
    quick = outcomes(shutil.copytree(workspace.path, tmp_path / "quick"), calls)
    monkeypatch.setattr(Current, "all_count", lambda *_: False)
    assert quick == outcomes(shutil.copytree(workspace.path, tmp_path / "slow"), calls)


@pytest.mark.parametrize("feed", HEADERS)
def test_it_passes_no_day_on_which_the_view_leaves_out_a_row(workspace, file, feed):
    random, days = Random(1), [DAY + timedelta(days=n) for n in range(200)]
    for call, shares in enumerate([(1, 0.4), (0.4,)]):
        files = []
        for share in shares:
            some = [day for day in days if random.random() < share]
            rows = [random_row(random, feed, IDS, day) for day in some * 2]
            files.append(file(f"{call}-{share}.csv", HEADERS[feed], *rows))
        workspace.ingest(files, duplicates="last")
    counting = dict(workspace.rows(feed)["day"].value_counts().rows())
    with connect(workspace.store.path, read_only=True) as db:
        current = Current(db)
        passed = [
            day for day in current.live.partition_by("day") if current.all_count(FEEDS[feed], day)
        ]
    assert 50 < len(passed) < 190
    assert [parts["rows"].sum() for parts in passed] == [counting[p["day"][0]] for p in passed]


def test_ids_that_are_told_once_need_no_search_for_repeats(workspace, file, monkeypatch):
    monkeypatch.delattr("ercot_credit.store.writer.count_repeats")
    rows = [f"2024-03-20,{hour},,Q1,Q2,HB_NORTH,5,{name}" for hour in (1, 2) for name in "ab"]
    workspace.ingest([file("trades.csv", HEADERS["trades"], *rows)])
    assert workspace.store.state().counts["trades"] == 2 * 2
