"""What stays the same from day to day: accounts, meters, contracts and bidding habits."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ercot_credit.demo.parties import FUELS, Party
from ercot_credit.demo.size import FIRST_NODE, HUBS, ZONES, Size
from ercot_credit.demo.weather import Floats

Indexes = NDArray[np.int64]


def _in_turn(among: Indexes, count: int) -> Indexes:
    return among[np.arange(count) % len(among)]


class Portfolio:
    """Each series is a row with its names, its average `mw`, and the day `since` which it runs."""

    def __init__(self, size: Size, parties: Sequence[Party], rng: np.random.Generator) -> None:
        self._rng = rng
        nodes = [f"NODE_{n + 1:04}" for n in range(size.points - FIRST_NODE)]
        self.points = pl.Series("settlement_point", [*HUBS, *ZONES, *nodes])
        self.basis = rng.normal(0, 0.05, size.points)
        """How far each point stands from the system price, as a share of it."""
        self.windiness = rng.uniform(0, 1, size.points) ** 3
        """How hard the wind pushes each point's price down."""
        self.basis[:FIRST_NODE] /= 2
        self.windiness[:FIRST_NODE] = [0.7 * ("WEST" in p) for p in HUBS + ZONES]

        active = [party for party in parties if party.has_qse]
        self.holders = [active[index % len(active)] for index in range(size.qses)]
        self.qses = pl.Series(
            [f"Q_{party.id}_{index // len(active) + 1}" for index, party in enumerate(self.holders)]
        )
        self._since = pl.Series([party.started or date.min for party in self.holders])
        self._party = np.arange(size.qses) % len(active)

        load_qses, load_mw = self._spread("load_mw", size.loads)
        unit_qses, unit_mw = self._spread("generation_mw", size.units)
        self.loads = self._loads(load_qses, load_mw)
        self.trades, sold = self._trades(size.trades, load_qses, load_mw, unit_qses, unit_mw)
        self.units = self._units(unit_qses, unit_mw, sold)
        self.bets = self._bets(size.awards - size.loads - size.units)

    def _trait(self, name: str) -> Floats:
        return np.array([getattr(party, name) for party in self.holders], dtype=float)

    def _spread(self, trait: str, count: int) -> tuple[Indexes, Floats]:
        """`count` series over the QSEs that have a trait, sharing each counter-party's MW."""
        mw = self._trait(trait)
        qses = _in_turn(np.flatnonzero(mw), count)
        weight = self._rng.uniform(0.4, 1.6, count)
        party = self._party[qses]
        return qses, mw[qses] * weight / np.bincount(party, weight)[party]

    def _series(self, qses: Indexes, points: Indexes, mw: Floats) -> pl.DataFrame:
        return pl.DataFrame(
            {
                "qse": self.qses.gather(qses),
                "settlement_point": self.points.gather(points),
                "mw": mw,
                "since": self._since.gather(qses),
                "day_ahead": self._trait("day_ahead")[qses],
            }
        )

    def _loads(self, qses: Indexes, mw: Floats) -> pl.DataFrame:
        turn = np.arange(len(qses)) // len(np.unique(qses))
        if turn[-1] >= len(ZONES):
            raise ValueError(f"a QSE can have {len(ZONES)} loads: ask for more QSEs or fewer loads")
        return self._series(qses, len(HUBS) + (qses % 4 + turn) % len(ZONES), mw)

    def _trades(
        self, count: int, load_qses: Indexes, load_mw: Floats, unit_qses: Indexes, unit_mw: Floats
    ) -> tuple[pl.DataFrame, Floats]:
        """Loads buy from generators and traders, and traders buy most of that from generators."""
        rng, traded, everyone = self._rng, self._trait("traded"), len(self.qses)
        traders = np.flatnonzero(self._trait("trading_mw"))
        # A utility keeps its output for its own load, and the sun cannot back a sale at night.
        sells = np.array([not (party.load_mw or party.fuel == "solar") for party in self.holders])
        supply = np.bincount(unit_qses, unit_mw, everyone) * traded * sells

        def generators(many: int) -> Indexes:
            return rng.choice(everyone, many, p=supply / supply.sum())

        def shared(buyers: Indexes, need: Floats) -> Floats:
            return need[buyers] / np.bincount(buyers)[buyers]

        retail = _in_turn(load_qses, count - count // 3)
        retail_mw = shared(retail, np.bincount(load_qses, load_mw, everyone) * traded)
        sellers = generators(len(retail))
        sellers[1::3] = _in_turn(traders, len(sellers[1::3]))
        cover = _in_turn(traders, count // 3)
        cover_mw = shared(cover, np.bincount(sellers, retail_mw, everyone) * traded)
        sellers = np.concatenate([sellers, generators(len(cover))])
        buyers = np.concatenate([retail, cover])
        mw = np.concatenate([retail_mw, cover_mw]).clip(1)
        trades = self._series(buyers, rng.integers(1, len(HUBS), count), mw).select(
            "settlement_point",
            "mw",
            seller_qse=self.qses.gather(sellers),
            buyer_qse="qse",
            since=pl.max_horizontal("since", self._since.gather(sellers)),
        )
        return trades, np.bincount(sellers, mw, everyone).astype(float)

    def _units(self, qses: Indexes, mw: Floats, sold: Floats) -> pl.DataFrame:
        backing = np.bincount(qses, mw)[qses] * self._trait("traded")[qses]
        nodes = _in_turn(np.arange(FIRST_NODE, len(self.points)), len(qses))
        return self._series(qses, nodes, mw * (sold[qses] / backing).clip(1)).with_columns(
            resource=pl.Series([f"UNIT_{n + 1:04}" for n in range(len(qses))]),
            fuel=pl.Series([FUELS.index(self.holders[qse].fuel) for qse in qses]),
            outage=pl.Series(self._trait("outage")[qses]),
        )

    def _bets(self, count: int) -> pl.DataFrame:
        """Traders' day-ahead bids, offers and PTP obligations."""
        rng, points = self._rng, len(self.points)
        qses, mw = self._spread("trading_mw", count)
        sources = rng.integers(0, points, count)
        sinks = (sources + rng.integers(1, points, count)) % points
        kinds = rng.choice(["energy_bid", "energy_offer", "ptp_obligation"], count)
        return self._series(qses, sources, mw).with_columns(
            kind=pl.Series(kinds.tolist(), dtype=pl.String),
            sink=pl.when(pl.Series(kinds == "ptp_obligation")).then(self.points.gather(sinks)),
        )
