"""Prices that look wrong, laid at the door of those who have volumes at them."""

from collections.abc import Iterator

import polars as pl
from polars import col

from ercot_credit.exposure.daily.series import NAMES
from ercot_credit.quality.doubts.history import Found, SeriesHistory
from ercot_credit.quality.doubts.rows import INGEST, doubted, held, number, with_first_days
from ercot_credit.quality.evidence import Evidence
from ercot_credit.quality.plausibility import price_range, repeated_prices
from ercot_credit.quality.scope import SCOPE, first_seen

_BEYOND_ANY_STORM = 20_000
"""Zones reached $10,500 in Winter Storm Uri."""
_MOST_PER_KWH = 1
_IN_CENTS, _CALM_PRICE = 30, 20
_SWAY = 0.1
_MEND = f"ingest ERCOT's prices of those days, with {INGEST} or `ercot-credit fetch DAY --again`"


def of_prices(evidence: Evidence) -> Iterator[tuple[str, pl.DataFrame]]:
    series = evidence.series.days
    if (apart := series.filter(col("price_gap") > 0)).height:
        rows = apart.with_columns(
            dollars=col("gross") * col("price_gap"), mark=col("price_gap").round(4)
        )
        subject = pl.format("the real-time prices of {}", "point")
        cause = "the plain and the energy-weighted one are far apart, as if only one was corrected"
        mend = f"ingest both, with a point_type of LZ and of LZEW, with {INGEST}"
        rows = with_first_days(held(evidence, rows), ["point"])
        yield "weighted_price", doubted(rows, subject, cause, mend, first_seen())
    if (odd := _odd_days(evidence)).height:
        volumes = series.join(odd, "day", "semi").with_columns(col(NAMES).cast(pl.String))
        rows = volumes.join(odd, "day").filter(
            (col("prices") == "rt_prices") | (col("feed") == "dam_awards"),
            col("at").is_null() | (col("at") == col("point")),
        )
        rows = held(evidence, rows.with_columns(dollars=col("gross") * col("price") * col("off")))
        subject = pl.concat_str("prices", "at", separator=" at ", ignore_nulls=True)
        yield "odd_prices", doubted(rows, subject, col("cause"), _MEND, first_seen("prices"))


def vanished_prices(history: SeriesHistory) -> Found:
    """A point whose prices are suddenly nothing, as after a failed look-up."""
    least = history.matrix("least_price")
    is_nothing = (least < _MOST_PER_KWH / 2) & history.is_active
    some = history.suspects(is_nothing)
    some = some.where((some.usual(least) >= 10 * _MOST_PER_KWH) & ~some.before(is_nothing)[:, -1])
    is_odd = is_nothing[some.lines]
    rows = some.stretches(is_odd, ~is_odd, history.gross[some.lines], price=some.usual(least))
    yield rows, "its prices are all but 0 at some point, where they usually are not", _MEND


def _odd_days(evidence: Evidence) -> pl.DataFrame:
    """`off` is the share of a volume's worth that may be wrong, and `at` a point, if it is one."""
    days = price_range(evidence).drop(SCOPE).join(repeated_prices(evidence), ["feed", "day"])
    days = days.join(
        evidence.sums.price_days.select("feed", "day", mark="checksum"), ["feed", "day"]
    )
    least, most = col("least"), col("most")
    repeats = col("repeats").is_not_null()
    is_habit = (
        repeats.cast(pl.Float64).rolling_mean_by("day", "28d", closed="left").over("feed") > 0.25
    )
    real_time = most.filter(col("feed") == "rt_prices").max().over("day")
    kinds = [
        (
            least > _IN_CENTS * real_time.clip(_CALM_PRICE),
            pl.lit("all are far above any real-time price of the day, as if they were in cents"),
            None,
            1,
        ),
        (
            pl.max_horizontal(least.abs(), most.abs()).is_between(0, _MOST_PER_KWH, "none"),
            pl.lit("none is as much as $1, as if they were for a kWh"),
            None,
            None,
        ),
        (
            repeats & ~is_habit & (least < most) & (col("day").rank().over("feed") > 7),
            pl.lit("all are the very same as on an earlier day"),
            None,
            _SWAY,
        ),
        (least < -_BEYOND_ANY_STORM, pl.format("one is {}", number(least)), "least_point", _SWAY),
        (most > _BEYOND_ANY_STORM, pl.format("one is {}", number(most)), "most_point", _SWAY),
    ]
    found = pl.concat(
        days.sort("day")
        .filter(is_odd)
        .select(
            "day",
            "mark",
            prices="feed",
            cause=cause,
            at=col(at) if at else pl.lit(None, pl.String),
            off=pl.lit(off, pl.Float64),
        )
        for is_odd, cause, at, off in kinds
    )
    return with_first_days(found, ["prices", "at"])
