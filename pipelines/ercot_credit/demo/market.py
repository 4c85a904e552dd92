"""The feeds of a generated market, a day at a time."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from ercot_credit.demo.parties import Party, numbered_parties
from ercot_credit.demo.portfolio import Portfolio
from ercot_credit.demo.size import FIRST_NODE, HUBS, ZONES, Size
from ercot_credit.demo.weather import Floats, Weather, hourly, weather
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import in_schema
from ercot_credit.market.blocks import BLOCKS
from ercot_credit.market.clock import DAY, INTERVALS_PER_HOUR, days_between, hours_of
from ercot_credit.store.exporting import to_csv

Frames = dict[str, pl.DataFrame]
"""Rows by feed, each in its feed's schema."""

_LOWEST_PRICE, _HIGHEST_PRICE = -250, 5_000
_ZONE_ROWS = slice(len(HUBS), FIRST_NODE)


def _rows(feed: str, day: date, series: pl.DataFrame, **value: Floats) -> pl.DataFrame:
    """A matrix of series by hour or by interval, as rows in order of time."""
    ((name, matrix),) = value.items()
    if "since" in series.columns:
        running = series["since"] <= day
        series, matrix = series.filter(running), matrix[running.to_numpy()]
    times = pl.DataFrame(list(hours_of(day)), ["hour_ending", "repeated_hour"], orient="row")
    if matrix.shape[1] > times.height:
        quarters = pl.DataFrame({"interval": range(1, INTERVALS_PER_HOUR + 1)})
        times = times.join(quarters, how="cross", maintain_order="left_right")
    names = series.select(c for c in series.columns if c in FEEDS[feed].schema and c != name)
    rows = times.join(names, how="cross", maintain_order="left_right")
    return in_schema(feed, rows.with_columns(pl.Series(name, matrix.T.ravel()), day=day))


def _column(series: pl.DataFrame, name: str) -> Floats:
    return series[name].to_numpy()[:, None]


class Market:
    """A day's rows depend only on the arguments and the day, not on which days came before."""

    def __init__(
        self,
        size: Size,
        seed: int = 1,
        *,
        parties: Sequence[Party] | None = None,
        storm_begins: date | None = None,
    ) -> None:
        rng = np.random.default_rng([seed, 2])
        self.size, self.seed, self.storm_begins = size, seed, storm_begins
        self.parties = list(parties or numbered_parties(size, rng))
        self.portfolio = Portfolio(size, self.parties, rng)

    def standing(self) -> Frames:
        """The counter-parties and their accounts."""
        parties = pl.DataFrame(
            [
                {
                    "counter_party": party.id,
                    "name": party.name,
                    "valid_from": party.started,
                    "started": party.started,
                    "esi_ids": round(party.load_mw * 450),
                    "daily_load_mwh": round(24 * party.load_mw) if party.started else 0,
                    "rt_factor_load": 0.35 if party.started else 0.0,
                }
                for party in self.parties
            ],
            infer_schema_length=None,
        )
        qses = [
            (qse, party.id, "qse", party.load_mw > 0, party.generation_mw > 0, party.started)
            for qse, party in zip(self.portfolio.qses, self.portfolio.holders, strict=True)
        ]
        crrs = [
            (f"CRR_{party.id}", party.id, "crr", False, False, party.started)
            for party in self.parties
            if party.crr_mw
        ]
        columns = list(FEEDS["accounts"].schema.items())[:6]
        accounts = pl.DataFrame(qses + crrs, dict(columns), orient="row")
        return {
            "counter_parties": in_schema("counter_parties", parties),
            "accounts": in_schema("accounts", accounts),
        }

    def security(self, valid_from: date) -> pl.DataFrame:
        """Cash in rough proportion to each counter-party's size."""
        mw = np.array([p.load_mw + p.generation_mw + p.trading_mw + p.crr_mw for p in self.parties])
        cash = 600_000 + mw * np.random.default_rng([self.seed, 3]).uniform(6_000, 24_000, len(mw))
        rows = pl.DataFrame(
            {"counter_party": [p.id for p in self.parties], "amount": cash.round(-4)}
        )
        return in_schema("security", rows.with_columns(form=pl.lit("cash"), valid_from=valid_from))

    def crr_positions(self, first: date, last: date) -> pl.DataFrame:
        """Each holder's CRRs for the months of these days, priced near their worth when calm."""
        book, rng = self.portfolio, np.random.default_rng([self.seed, 6])
        months = pl.date_range(first.replace(day=1), last, "1mo", eager=True)
        worth = 33 * book.basis - 4 * book.windiness
        rows = []
        for party in (party for party in self.parties if party.crr_mw):
            for number, block in enumerate(BLOCKS * 2, 1):
                source, sink = map(int, rng.choice(len(book.points), 2, replace=False))
                is_option = number == len(BLOCKS) + 1
                price = (worth[sink] - worth[source]) * rng.uniform(0.8, 1.2)
                position = {
                    "account": f"CRR_{party.id}",
                    "hedge_type": "option" if is_option else "obligation",
                    "source": book.points[source],
                    "sink": book.points[sink],
                    "time_of_use": block,
                    "mw": round(party.crr_mw * rng.uniform(0.5, 1.5), 1),
                    "clearing_price": round(max(price, 0.05) if is_option else price, 2),
                }
                rows += [
                    position | {"crr_id": f"{party.id}-{month:%Y%m}-{number}", "start": month}
                    for month in months
                ]
        if not rows:
            return pl.DataFrame(schema=FEEDS["crr_positions"].schema)
        ends = pl.col("start").dt.month_end()
        return in_schema("crr_positions", pl.DataFrame(rows).with_columns(end=ends))

    def frames(self, first: date, last: date) -> Frames:
        """The prices, meters, trades and awards that a run for the day after `last` needs."""
        days = [self.real_time(day) for day in days_between(first, last)]
        days += [self.day_ahead(day) for day in days_between(first, last + DAY)]
        feeds = dict.fromkeys(feed for day in days for feed in day)
        return {feed: pl.concat(day[feed] for day in days if feed in day) for feed in feeds}

    def day_ahead(self, day: date) -> Frames:
        """An Operating Day's DAM prices and awards."""
        book, (sky, rng) = self.portfolio, self._conditions(day, 4)
        prices = hourly(self._prices(sky.expected_price, sky, rng))
        bids = _column(book.loads, "day_ahead") * self._load(sky, foreseen=0.5)
        offers = _column(book.units, "day_ahead") * self._output(sky, foreseen=0.5)
        bets = _column(book.bets, "mw") * rng.uniform(0.5, 1.5, (len(book.bets), prices.shape[1]))
        awards = [
            (book.loads.with_columns(kind=pl.lit("energy_bid")), hourly(bids)),
            (book.units.with_columns(kind=pl.lit("three_part_offer")), hourly(offers)),
            (book.bets, bets.clip(0.1)),
        ]
        return {
            "dam_prices": _rows("dam_prices", day, book.points.to_frame(), price=prices.round(2)),
            "dam_awards": pl.concat(
                _rows("dam_awards", day, series, mw=mw.round(1)) for series, mw in awards
            ).filter(pl.col("mw") > 0),
        }

    def real_time(self, day: date) -> Frames:
        """An Operating Day's real-time prices, meters and trades."""
        book, (sky, rng) = self.portfolio, self._conditions(day, 5)

        def metered(mw: Floats, noise: float) -> Floats:
            all_day = rng.normal(1, noise, (len(mw), 1))
            return (mw * all_day * rng.normal(1, noise, mw.shape) / INTERVALS_PER_HOUR).round(4)

        prices = self._prices(sky.price, sky, rng)
        weighted = prices[_ZONE_ROWS] * rng.normal(1.001, 0.002, prices[_ZONE_ROWS].shape)
        types = ["AH", *["HU"] * (len(HUBS) - 1), *["LZ"] * len(ZONES)]
        points = pl.DataFrame(
            {
                "settlement_point": [*book.points, *ZONES],
                "point_type": types + ["RN"] * (len(prices) - len(types)) + ["LZEW"] * len(ZONES),
            }
        )
        traded = _column(book.trades, "mw") * sky.demand
        traded = hourly(traded) if self.size.hourly_trades else traded
        load, output = metered(self._load(sky), 0.015), metered(self._output(sky), 0.04)
        prices = np.vstack([prices, weighted]).round(2)
        return {
            "rt_prices": _rows("rt_prices", day, points, price=prices),
            "generation": _rows("generation", day, book.units, generation_mwh=output),
            "load": _rows("load", day, book.loads, load_mwh=load),
            "trades": _rows("trades", day, book.trades, mw=traded.round(1)),
        }

    def write(self, folder: Path, first: date, last: date) -> list[Path]:
        """CSV files with all that a run for the day after `last` needs."""
        files = _write(folder, self.standing() | {"security": self.security(first)})
        files += _write(folder, self.day_ahead(first), first)
        for day in days_between(first, last):
            files += self.write_day(folder, day)
        return files

    def write_day(self, folder: Path, day: date) -> list[Path]:
        """One morning's delivery: the real-time files of `day` and the next day's DAM files."""
        files = _write(folder, self.real_time(day), day)
        return files + _write(folder, self.day_ahead(day + DAY), day + DAY)

    def _conditions(self, day: date, stream: int) -> tuple[Weather, np.random.Generator]:
        rng = np.random.default_rng([self.seed, stream, day.toordinal()])
        return weather(day, self.seed, self.storm_begins), rng

    def _prices(self, system: Floats, sky: Weather, rng: np.random.Generator) -> Floats:
        book = self.portfolio
        # Scarcity lifts every point alike, so congestion does not grow with the price for ever.
        congestion = book.basis[:, None] * system.clip(max=250)
        trapped_wind = book.windiness[:, None] * 55 * (sky.wind - 1.1).clip(0)
        prices: Floats = system + congestion - trapped_wind + rng.normal(0, 0.4, congestion.shape)
        prices = prices.clip(_LOWEST_PRICE, _HIGHEST_PRICE)
        prices[0] = prices[1 : len(HUBS)].mean(axis=0)
        return prices

    def _load(self, sky: Weather, foreseen: float = 1) -> Floats:
        return _column(self.portfolio.loads, "mw") * sky.demand * (1 + 0.2 * sky.storm * foreseen)

    def _output(self, sky: Weather, foreseen: float = 1) -> Floats:
        units = self.portfolio.units
        shapes = np.stack([sky.demand, sky.wind, sky.sun])[units["fuel"].to_numpy()]
        available = 1 - _column(units, "outage") * sky.storm * foreseen
        output: Floats = _column(units, "mw") * shapes * available
        return output


def _write(folder: Path, frames: Frames, day: date | None = None) -> list[Path]:
    """Daily files go in a folder for each feed, so that one pattern finds all of a feed."""
    files = []
    for feed, rows in frames.items():
        file = folder / feed / f"{feed}-{day}.csv" if day else folder / f"{feed}.csv"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(to_csv(FEEDS[feed], rows), "utf-8", newline="")
        files.append(file)
    return files
