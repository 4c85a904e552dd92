"""Adding a feed is one declaration and one migration."""

from ercot_credit import FEEDS
from ercot_credit.feeds import Column, Feed
from ercot_credit.feeds.columns import PARTY, VALID_FROM
from ercot_credit.feeds.reach import Reach, from_its_start
from ercot_credit.store import database
from markets import DAY, ago, retail_market

RATINGS = Feed(
    "ratings",
    (PARTY, Column("rating", "name"), VALID_FROM),
    key=("counter_party", "valid_from"),
    reach=Reach(from_its_start, "day"),
)
MIGRATION = """CREATE TABLE ratings_rows (
    counter_party VARCHAR, rating VARCHAR, valid_from DATE, part_id INTEGER, line UINTEGER
);"""


def test_a_new_feed_is_read_replaced_exported_and_makes_its_days_stale(tmp_path, monkeypatch):
    workspace = retail_market().workspace(tmp_path / "workspace")
    workspace.backfill(ago(1), DAY, reason="before the new feed")

    (migration := tmp_path / "ratings.sql").write_text(MIGRATION)
    migrations = [*database.migrations(), migration]
    monkeypatch.setattr(database, "migrations", lambda: migrations)
    monkeypatch.setitem(FEEDS, RATINGS.name, RATINGS)

    file = tmp_path / "ratings.csv"
    for rating in ("bbb", "bb"):
        file.write_text(f"Counter Party,Rating,Valid From\nRETAIL,{rating},{DAY}\n")
        workspace.ingest(file)
    exported = "".join(workspace.export("ratings"))
    assert exported == "counter_party,rating,valid_from\nRETAIL,BB,2024-04-17\n"
    assert workspace.stale_days() == {DAY: ["ratings"]}
    assert workspace.restate(reason="a rating").changed_days == []
