"""How large a generated market is."""

from dataclasses import dataclass, replace

HUBS = ("HB_HUBAVG", "HB_HOUSTON", "HB_NORTH", "HB_SOUTH", "HB_WEST")
ZONES = (
    *("LZ_HOUSTON", "LZ_NORTH", "LZ_SOUTH", "LZ_WEST"),
    *("LZ_AEN", "LZ_CPS", "LZ_LCRA", "LZ_RAYBN"),
)
FIRST_NODE = len(HUBS) + len(ZONES)


@dataclass(frozen=True)
class Size:
    """Counts of series. A meter has 96 rows on an ordinary day, and an award up to 24."""

    parties: int
    qses: int
    points: int
    """The hubs, the load zones, and resource nodes for the rest."""
    loads: int
    units: int
    trades: int
    awards: int
    """One for each load and each unit; traders' bids, offers and PTP obligations for the rest."""
    hourly_trades: bool = False
    """A trade has 24 rows a day, not 96."""

    def __post_init__(self) -> None:
        least = {
            "parties": 3,
            "qses": self.parties,
            "points": FIRST_NODE + 1,
            "loads": 1,
            "units": 1,
            "trades": 1,
            "awards": self.loads + self.units,
        }
        for name, count in least.items():
            if getattr(self, name) < count:
                raise ValueError(f"{name} must be at least {count}, not {getattr(self, name)}")

    def times(self, factor: float) -> Size:
        counts = {name: n for name, n in vars(self).items() if name != "hourly_trades"}
        scaled = {name: round(n * factor) for name, n in counts.items()}
        return Size(**scaled, hourly_trades=self.hourly_trades)


MARKET_DAY = Size(
    parties=300, qses=600, points=1_000, loads=1_200, units=1_500, trades=5_000, awards=10_600
)
"""The whole market: about 1.1 million rows a day."""

TEN_MARKETS = MARKET_DAY.times(10)

THIN_MARKET = replace(
    MARKET_DAY, qses=300, points=16, loads=30, units=30, trades=150, awards=300, hourly_trades=True
)
"""As many counter-parties, with about 19,000 rows a day, for runs over a year."""
