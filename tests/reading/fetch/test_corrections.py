"""Which price stands, among first prices and corrections that are fetched or ingested."""

from datetime import date, datetime, timedelta
from hashlib import sha256

import duckdb
import polars as pl
import pytest

from ercot_credit import Credentials, CreditError, DagSettings, Order, Steps
from reading.fetch.server import DAM, DAM_FIX, FIELDS, RT_FIX

pytestmark = pytest.mark.slow

DAY, NEXT, OLD = "2026-01-20", "2026-01-21", "2025-10-01"
ARCHIVE = "/archive/np4-196-m"
FIRST = 30.25


def price(workspace, day=DAY):
    """At A_RN in hour 5, where every correction here falls."""
    rows = workspace.rows("dam_prices", day).filter(settlement_point="A_RN", hour_ending=5)
    return rows.filter(day=date.fromisoformat(day))["price"].item()


def correct(ercot, where, new, at, day=DAY, old=FIRST):
    """ERCOT's table gives the time of a DAM correction without its date."""
    if where == "table":
        ercot.tables[DAM_FIX].append([day, 5, "A_RN", old, new, "10:00", False])
    else:
        row = [day, 5, "A_RN", old, new, f"{at}T10:00:00", False]
        ercot.post(DAM_FIX, datetime.fromisoformat(f"{at}T10:05"), [row])


def ingest(workspace, value, at=None, day=DAY, old=FIRST):
    """A plain CSV, or with a time `at`, ERCOT's file of a correction."""
    file = workspace.path.with_name("by hand.csv")
    if at:
        file.write_text(f"{','.join(FIELDS[DAM_FIX])}\n{day},5,A_RN,{old},{value},{at} 10:00,N\n")
    else:
        file.write_text(f"day,hour_ending,settlement_point,price\n{day},5,A_RN,{value}\n")
    return workspace.ingest(file).loads[0].load_id


@pytest.fixture
def on(monkeypatch):
    """Sets today."""
    name = "ercot_credit.operations.fetching.today"
    return lambda day: monkeypatch.setattr(name, lambda: date.fromisoformat(day))


@pytest.fixture
def dam(ercot, only_dam):
    ercot.publish(OLD, DAY, NEXT)


@pytest.mark.parametrize("is_fetched", [False, True])
def test_a_correction_only_in_the_archives_reaches_a_recent_day(ercot, workspace, dam, is_fetched):
    if is_fetched:
        workspace.fetch(DAY, points="A_RN")
    correct(ercot, "archives", 40, "2026-01-22")
    counts = [workspace.fetch(DAY, points="A_RN").feeds[0].corrected for _ in range(2)]
    assert (price(workspace), counts, workspace.loads().height) == (40, [1, 0], 1 + is_fetched)


@pytest.mark.parametrize("where", ["table", "archives"])
def test_the_daily_step_corrects_a_day_of_any_age(ercot, workspace, dam, on, where):
    on("2025-10-02")
    workspace.fetch(OLD, points="A_RN")
    meter = {"day": DAY, "hour_ending": 1, "interval": 1, "qse": "Q", "load_mwh": 1}
    workspace.ingest_frames({"load": pl.DataFrame([meter | {"settlement_point": "LZ_WEST"}])})
    correct(ercot, where, 40, "2025-10-20", OLD)  # itself over 60 days ago
    on(NEXT)
    said = []
    steps = Steps(workspace, DagSettings(), "key", "ann", said.append, print)
    steps.fetch(Order.of(NEXT, NEXT, None, None, daily=True), Credentials.from_environment())
    assert price(workspace, OLD) == 40
    assert "dam_prices: ERCOT corrected prices of 2025-10-01." in said[-1]


def test_the_archives_are_searched_from_the_last_fetch(ercot, workspace, dam, on):
    on("2025-12-15")
    workspace.fetch(OLD, points="A_RN")
    on(NEXT)
    workspace.fetch(DAY, points="A_RN")
    on("2026-01-25")
    workspace.fetch(NEXT, points="A_RN")
    starts = [query["postDatetimeFrom"][:10] for query in ercot.asked(ARCHIVE)]
    # The day before the first day asked for, or a week before the last fetch.
    assert starts == ["2025-09-30", "2025-12-08", "2026-01-14"]


def test_a_fetch_of_other_points_corrects_all_that_is_held_and_no_more(ercot, workspace, dam):
    workspace.fetch(OLD, points="A_RN")
    correct(ercot, "archives", 40, "2026-01-24", OLD)
    ercot.tables[DAM_FIX] = [[OLD, 5, "LZ_WEST", 20.25, 50, "10:00", False]]
    workspace.fetch(DAY, points="LZ_WEST")
    assert (price(workspace, OLD), workspace.rows("dam_prices").height) == (40, 24 + 24)


@pytest.mark.parametrize("path", [ARCHIVE, DAM_FIX])
def test_a_search_that_failed_is_named_and_does_not_count(ercot, workspace, dam, on, path):
    on("2025-10-02")
    workspace.fetch(OLD, points="A_RN")
    for day, at in [(OLD, "2025-10-20"), (DAY, NEXT)]:
        correct(ercot, "archives" if path == ARCHIVE else "table", 40, at, day)
    on("2026-01-25")
    ercot.faults = [(path, (400, {}))]
    with pytest.raises(CreditError, match=f"dam_prices: .* corrections.*{path}"):
        workspace.fetch(DAY, points="A_RN")
    assert (price(workspace, OLD), price(workspace)) == (FIRST, FIRST)
    workspace.fetch(NEXT, points="A_RN")
    assert (price(workspace, OLD), price(workspace)) == (40, 40)


def test_no_price_is_stored_if_corrections_cannot_be_sought_at_all(ercot, workspace, dam):
    ercot.faults = [(ARCHIVE, (400, {})), (DAM_FIX, (400, {}))]
    with pytest.raises(CreditError, match="HTTP 400"):
        workspace.fetch(DAY, points="A_RN")
    assert workspace.loads().is_empty()


def as_an_earlier_release(workspace, day, what, value=FIRST):
    rows = [(day, hour, "A_RN", value if hour == 5 else FIRST) for hour in range(1, 25)]
    frame = pl.DataFrame(rows, ["day", "hour_ending", "settlement_point", "price"], orient="row")
    workspace.ingest_frames({"dam_prices": frame}, f"ERCOT API dam_prices {day} ({what})")
    with duckdb.connect(workspace.store.path) as store:  # As the migration records such a load.
        store.execute(
            "INSERT INTO fetches SELECT max(load_id), 'dam_prices', ?, ?, NULL FROM loads",
            [day, what],
        )


def test_days_of_an_earlier_release_are_kept_and_get_what_it_missed(ercot, workspace, dam):
    as_an_earlier_release(workspace, OLD, "all")
    as_an_earlier_release(workspace, DAY, f"1 points {sha256(b'A_RN').hexdigest()[:8]}")
    correct(ercot, "archives", 40, "2025-10-20", OLD)
    workspace.fetch(DAY, points="A_RN")
    assert (ercot.asked(DAM), price(workspace, OLD)) == ([], 40)


def test_a_day_that_an_earlier_release_left_as_a_part_is_fetched_once_more(ercot, workspace, dam):
    as_an_earlier_release(workspace, DAY, "part")
    for _ in range(2):
        workspace.fetch(DAY, points=["A_RN", "GONE"])
    assert len(ercot.asked(DAM)) == 2  # one for each point


def test_a_failed_search_undoes_no_correction_of_an_earlier_release(ercot, workspace, dam):
    as_an_earlier_release(workspace, DAY, "all", 40)
    correct(ercot, "table", 40, NEXT)
    ercot.faults = [(DAM_FIX, (400, {}))]
    with pytest.raises(CreditError, match="HTTP 400"):
        workspace.fetch(DAY, points="A_RN", again=True)
    assert price(workspace) == 40


def test_two_old_corrections_in_the_table_are_put_in_order_by_the_archives(ercot, workspace, dam):
    workspace.fetch(OLD, points="A_RN")
    for where in ("table", "archives"):
        correct(ercot, where, 50, "2025-10-20", OLD)
        correct(ercot, where, 40, "2025-10-21", OLD, old=50)
    assert workspace.fetch(DAY, points="A_RN").complete
    assert price(workspace, OLD) == 40


def test_a_correction_with_no_time_follows_the_one_that_it_corrects(ercot, workspace, dam):
    correct(ercot, "archives", 50, NEXT)
    correct(ercot, "table", 40, NEXT, old=50)
    workspace.fetch(DAY, points="A_RN")
    assert price(workspace) == 40


def test_a_correction_can_make_a_day_whole(ercot, workspace, dam):
    ercot.tables[DAM].remove([DAY, "05:00", "A_RN", FIRST, False])
    correct(ercot, "table", 40, NEXT, old=None)
    assert (workspace.fetch(DAY, points="A_RN").complete, price(workspace)) == (True, 40)


def test_a_first_price_that_ercot_posts_anew_replaces_the_fetched_one(ercot, workspace, dam):
    workspace.fetch(DAY, points="A_RN")
    ercot.tables[DAM].remove([DAY, "05:00", "A_RN", FIRST, False])
    ercot.tables[DAM].append([DAY, "05:00", "A_RN", 31, False])
    assert (workspace.fetch(DAY, points="A_RN", again=True).notes, price(workspace)) == ([], 31)


def test_corrections_in_no_known_order_hold_up_no_other_day(ercot, workspace, dam):
    correct(ercot, "table", 40, NEXT)
    correct(ercot, "table", 50, NEXT)
    with pytest.raises(CreditError, match="2026-01-20, and not which is later"):
        workspace.fetch(DAY, NEXT, "A_RN")
    assert workspace.rows("dam_prices")["day"].unique().to_list() == [date(2026, 1, 21)]
    ingest(workspace, 50, "2026-01-23")  # as the message asks
    assert workspace.fetch(DAY, NEXT, "A_RN").complete
    assert (price(workspace), workspace.rows("dam_prices").height) == (50, 48)


@pytest.mark.parametrize("at", ["2026-01-23", None], ids=["ERCOT's file", "a plain CSV"])
@pytest.mark.parametrize(
    ("earlier", "is_fetched"), [(None, False), (None, True), ("table", False), ("archives", True)]
)
def test_a_correction_that_the_api_lacks_stands(ercot, workspace, dam, at, earlier, is_fetched):
    if earlier:
        correct(ercot, earlier, 40, "2026-01-22")
    if is_fetched:
        workspace.fetch(DAY, points="A_RN")
    ingest(workspace, 50, at, old=40 if earlier else FIRST)
    for again in (False, True):
        assert workspace.fetch(DAY, points="A_RN", again=again).complete
        assert workspace.rows("dam_prices")["price"].sum() == 23 * FIRST + 50


def test_a_price_of_ones_own_is_named_and_gives_way_when_withdrawn(ercot, workspace, dam):
    load = ingest(workspace, 50)
    assert workspace.fetch(DAY, points="A_RN").notes == [
        "dam_prices: on 2026-01-20, ERCOT's API differs from 1 price of load 1. What was ingested "
        "stands, until you `withdraw` it."
    ]
    workspace.withdraw(load, "a test")
    assert price(workspace) == FIRST


@pytest.mark.parametrize("asked", [DAY, NEXT])
@pytest.mark.parametrize(
    ("where", "value", "at"),
    [("table", FIRST, None), ("archives", FIRST, None), ("archives", 35, NEXT)],
)
def test_an_ingested_price_yields_to_a_later_correction(
    ercot, workspace, dam, asked, where, value, at
):
    ingest(workspace, value, at)
    correct(ercot, where, 40, "2026-01-22")
    workspace.fetch(asked, points="A_RN")
    assert price(workspace) == 40


def test_a_price_of_ones_own_yields_to_a_correction_made_since(ercot, workspace, dam, on):
    ingest(workspace, 50)
    later = str(workspace.loads()["at"][0].date() + timedelta(days=2))
    correct(ercot, "archives", 40, later)
    on(later)
    workspace.fetch(DAY, points="A_RN")
    assert price(workspace) == 40


def test_a_later_correction_back_to_the_first_price_stands(ercot, workspace, dam):
    correct(ercot, "archives", 40, "2026-01-22")
    ingest(workspace, FIRST, "2026-01-23", old=40)
    workspace.fetch(DAY, points="A_RN")
    assert price(workspace) == FIRST


def test_the_api_can_correct_a_price_back_to_the_first(ercot, workspace, dam):
    correct(ercot, "archives", 40, NEXT)
    workspace.fetch(DAY, points="A_RN")
    correct(ercot, "archives", FIRST, "2026-01-23", old=40)
    workspace.fetch(DAY, points="A_RN")
    ingest(workspace, 40, NEXT)  # the first correction again, as a file
    assert price(workspace) == FIRST


def test_a_correction_stands_when_the_api_no_longer_has_it(ercot, workspace, dam):
    correct(ercot, "table", 40, NEXT)
    workspace.fetch(DAY, points="A_RN")
    ercot.tables[DAM_FIX].clear()
    workspace.fetch(DAY, points="A_RN", again=True)
    assert price(workspace) == 40


@pytest.mark.parametrize(
    ("where", "before"),
    [("table", "nothing"), ("archives", "a fetch"), ("table", "an earlier release")],
)
def test_a_fetched_correction_outlasts_an_ingest_of_the_first_price(
    ercot, workspace, dam, where, before
):
    if before == "a fetch":
        workspace.fetch(DAY, points="A_RN")
    elif before == "an earlier release":
        as_an_earlier_release(workspace, DAY, "all", 40)
    correct(ercot, where, 40, "2026-01-22")
    workspace.fetch(DAY, points="A_RN")
    ingest(workspace, FIRST)
    assert price(workspace) == 40


def test_a_zones_two_prices_are_corrected_apart(ercot, workspace):
    ercot.publish(DAY)
    file = workspace.path.with_name("fix.csv")
    file.write_text(f"{','.join(FIELDS[RT_FIX])}\n{DAY},5,1,LZ_WEST,LZEW,21,28,{NEXT} 10:00,N\n")
    workspace.ingest(file)
    ercot.tables[RT_FIX] = [[DAY, 5, 1, "LZ_WEST", "LZ", 20, 25, "2026-01-22T10:00:00", False]]
    assert workspace.fetch(DAY, points="LZ_WEST").notes == []
    rows = workspace.rows("rt_prices").filter(hour_ending=5, interval=1)
    assert rows.select("point_type", "price").rows() == [("LZ", 25), ("LZEW", 28)]
