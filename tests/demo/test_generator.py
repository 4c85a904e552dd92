from datetime import date, timedelta

import polars as pl
import pytest

from ercot_credit.demo import MARKET_DAY, THIN_MARKET, Market, Size
from ercot_credit.feeds import FEEDS
from ercot_credit.reading.files import read_file

SMALL = Size(parties=8, qses=12, points=18, loads=9, units=6, trades=12, awards=24)
WEDNESDAY = date(2024, 4, 17)


def whole_day(market, day):
    return market.real_time(day) | market.day_ahead(day)


def test_a_market_day_has_the_rows_of_the_whole_market():
    market = Market(MARKET_DAY)
    rows = {feed: len(frame) for feed, frame in whole_day(market, WEDNESDAY).items()}
    assert rows == {
        "rt_prices": (1_000 + 8) * 96,  # each load zone has an energy-weighted price too
        "dam_prices": 1_000 * 24,
        "generation": 1_500 * 96,
        "load": 1_200 * 96,
        "trades": 5_000 * 96,
        "dam_awards": pytest.approx(250_000, rel=0.01),
    }
    assert [len(frame) for frame in market.standing().values()] == [300, 600]


def test_every_counter_party_of_the_thin_market_is_active():
    market = Market(THIN_MARKET)
    assert market.day_ahead(WEDNESDAY)["dam_awards"]["qse"].n_unique() == 300


def test_a_day_depends_on_the_seed_and_not_on_the_days_made_before_it():
    used = Market(SMALL)
    whole_day(used, WEDNESDAY + timedelta(days=3))
    first, again = whole_day(used, WEDNESDAY), whole_day(Market(SMALL), WEDNESDAY)
    other = whole_day(Market(SMALL, seed=2), WEDNESDAY)
    assert all(first[feed].equals(again[feed]) for feed in first)
    assert not any(first[feed].equals(other[feed]) for feed in first)


@pytest.mark.parametrize(("day", "intervals"), [(date(2024, 3, 10), 92), (date(2024, 11, 3), 100)])
def test_files_read_back_to_the_same_rows_on_a_clock_change(tmp_path, day, intervals):
    market = Market(SMALL)
    made = whole_day(market, day)
    assert len(made["load"]) == 9 * intervals
    market.write(tmp_path, day, day)
    for feed, frame in made.items():
        (rows,) = read_file(tmp_path / feed / f"{feed}-{day}.csv")
        assert rows.frame.drop("line").equals(frame)
    for feed in ("load", "generation", "dam_prices"):
        assert not made[feed].select(FEEDS[feed].key).is_duplicated().any()


def test_load_is_higher_in_the_evening_than_at_night_and_lower_at_the_weekend():
    market = Market(SMALL)
    days = [WEDNESDAY + timedelta(days=n) for n in range(14)]
    load = pl.concat(market.real_time(day)["load"] for day in days)

    def mean(where):
        return load.filter(where)["load_mwh"].cast(float).mean()

    assert mean(pl.col("hour_ending") == 18) > 1.2 * mean(pl.col("hour_ending") == 4)
    weekend = pl.col("day").dt.weekday() > 5
    assert mean(weekend) < 0.96 * mean(~weekend)


def test_a_size_that_cannot_be_built_is_refused():
    with pytest.raises(ValueError, match="qses must be at least 8"):
        Size(parties=8, qses=7, points=18, loads=9, units=6, trades=12, awards=24)
