"""ERCOT's public files as people keep them, from `ingest` to `export`."""

import csv
from decimal import Decimal

import pytest

from ercot_credit import InputError

pytestmark = pytest.mark.slow

DAM_2021 = "../cases/uri/input/rpt.00013060.0000000000000000.DAMLZHBSPP_2021.xlsx"


@pytest.fixture
def workspace(empty_workspace):
    return empty_workspace


def exported(workspace, feed):
    """The count of a feed's rows, and the sum of their prices or MW."""
    rows = csv.reader("".join(workspace.export(feed)).splitlines())
    column = next(rows).index({"as_awards": "mw", "dam_as_prices": "mcpc"}.get(feed, "price"))
    values = [Decimal(row[column]) for row in rows]
    return len(values), sum(values)


@pytest.mark.parametrize(
    ("file", "feed", "rows", "total"),
    [
        (DAM_2021, "dam_prices", 131_400, "19160473.27"),
        ("ercot_dam_2014.csv", "dam_prices", 122_640, "4790757.50"),
        ("ercot_dam_2014_mod.csv", "dam_prices", 122_640, "4790757.50"),
        ("ercot_as_2014.csv", "dam_as_prices", 35_040, "366826.59"),
        ("raw_rt_spp.csv", "rt_prices", 29_952, "474064.40"),
        ("da_lmp_HB_NORTH.csv", "dam_prices", 10_128, "281855.19"),
        ("ercot_rtm_real.csv", "rt_prices", 2_810, "93668.34"),
    ],
)
def test_a_real_file_gives_its_known_count_and_sum(shared, workspace, file, feed, rows, total):
    workspace.ingest([shared / "data" / file])
    assert exported(workspace, feed) == (rows, Decimal(total))


def test_ercots_sample_award_message_totals_530_9_mw(shared, workspace):
    workspace.ingest([shared / "data" / "AwardedASOnly-Example.xml"])
    assert exported(workspace, "as_awards")[1] == Decimal("530.9")


def test_zones_given_twice_without_a_type_need_a_choice(shared, workspace):
    path = shared / "data" / "ercot_rtm_2021.parquet"
    with pytest.raises(InputError, match="LZEW"):
        workspace.ingest([path])
    workspace.ingest([path], duplicates="first")
    assert exported(workspace, "rt_prices") == (525_600, Decimal("78209613.51"))


@pytest.mark.parametrize("feed", [None, "rt_prices", "dam_prices"])
@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("rtm_LMP_HB_NORTH.parquet", "not settlement prices.*NP6-905-CD"),
        ("20230101-20231231 ERCOT Real-time Price.csv", "hourly"),
    ],
)
def test_prices_that_do_not_settle_are_refused_as_any_feed(shared, workspace, file, said, feed):
    with pytest.raises(InputError, match=said):
        workspace.ingest([shared / "data" / file], feed=feed)
