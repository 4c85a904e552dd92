"""What the store saw deliveries do to each other, put into words."""

from collections.abc import Iterator

import polars as pl
from polars import col

from ercot_credit.exposure.daily.series import AWARD_POINT, NAMES
from ercot_credit.feeds.catalog import AWARD_FEEDS
from ercot_credit.quality.doubts.history import WEEK
from ercot_credit.quality.doubts.rows import (
    INGEST,
    ZEROS,
    doubted,
    held,
    of_series,
    series_name,
    with_first_days,
)
from ercot_credit.quality.evidence import Evidence
from ercot_credit.quality.scope import first_seen

_LOAD, _LATER = col("load_id"), col("load_id_2")
_BOTH = (
    pl.when(_LOAD == _LATER)
    .then(pl.format("two parts of load {}", _LOAD))
    .otherwise(pl.format("loads {} and {}", _LOAD, _LATER))
)
_ONCE = f"ingest those days again from one file that has each row once, with {INGEST}"
_TWICE = "counted_twice", pl.format("every row comes twice in load {}", _LOAD), _ONCE
# By clash: its check, its cause and the way to mend it.
_WORDS: dict[str, tuple[str, pl.Expr, str | pl.Expr]] = {
    "twice": _TWICE,
    "paired": _TWICE,
    "paired_flat": _TWICE,
    "overlap": ("counted_twice", pl.format("{} have the same hours, and both count", _BOTH), _ONCE),
    "displaced": (
        "displaced_rows",
        pl.format("load {} replaced those of load {} with other hours or points", _LATER, _LOAD),
        "if both should count, add the later file, with `ercot-credit ingest FILE --add --again`",
    ),
    "twin": ("second_name", pl.format("they count beside {} ({})", "twin", _BOTH), ZEROS),
}


def between_deliveries(evidence: Evidence) -> Iterator[tuple[str, pl.DataFrame]]:
    if (clashes := evidence.series.clashes).is_empty():
        return
    is_award = col("feed").is_in(AWARD_FEEDS)
    series = clashes.with_columns(
        point=pl.when(is_award).then(AWARD_POINT).otherwise("point"),
        point_2=pl.when(~is_award).then("point_2"),
    )
    series = with_first_days(series, ["clash", *NAMES])
    rows = series.filter(col("day") >= evidence.days["day"][0]).with_columns(
        # Of two that count, the lesser is all that can be too much.
        mwh=pl.when(col("clash") == "displaced")
        .then("mwh")
        .when(col("mwh_2").is_null())
        .then(col("mwh") / 2)
        .otherwise(pl.min_horizontal(col("mwh", "mwh_2").abs())),
        mark=pl.format("{} {}", "mwh", col("mwh_2").fill_null(0)),
    )
    rows = _priced(evidence, rows)
    for (clash,), some in rows.partition_by("clash", as_dict=True).items():
        check, cause, mend = _WORDS[str(clash)]
        if clash == "twin":
            some = _each_holder(evidence, some)
            yield check, doubted(some, series_name(), cause, mend, first_seen())
        elif clash in ("paired", "paired_flat"):
            some = _new_to_it(evidence, some)
            yield check, of_series(evidence, some, cause, mend, reach_day=col("since"))
        else:
            yield check, of_series(evidence, some, cause, mend)


def _new_to_it(evidence: Evidence, paired: pl.DataFrame) -> pl.DataFrame:
    """Pairs from a series' first day are two like deals. So are two blocks after a third size."""
    onsets, key = paired.filter(col("day") == col("since")), [*NAMES, "since"]
    days = evidence.series.days.filter(col("account").is_in(onsets["account"].unique().to_list()))
    days = days.select(col(NAMES).cast(pl.String), "gross", earlier="day")
    single = onsets.join(days, NAMES, nulls_equal=True).filter(
        (col("since") - col("earlier")).dt.total_days().is_between(1, WEEK),
        (col("clash") == "paired") | (col("gross") / col("mwh")).is_between(0.95, 1.05),
    )
    return paired.join(single, key, "semi", nulls_equal=True)


def _priced(evidence: Evidence, rows: pl.DataFrame) -> pl.DataFrame:
    days = evidence.series.days.filter(col("day").is_in(rows["day"].unique().implode()))
    prices = days.select("day", col(NAMES).cast(pl.String), "price")
    market = prices.group_by("day", "feed").agg(market=col("price").median())
    rows = rows.join(prices, ["day", *NAMES], "left", nulls_equal=True)
    rows = rows.join(market, ["day", "feed"], "left")
    return rows.with_columns(dollars=col("mwh") * pl.coalesce("price", "market"))


def _each_holder(evidence: Evidence, twins: pl.DataFrame) -> pl.DataFrame:
    """Either twin may be the wrong one. A holder is told of its own, and of nobody else's name."""
    twins, key = twins.with_row_index("pair"), ["pair", "counter_party"]
    firsts = held(evidence, twins)
    seconds = held(evidence, twins.with_columns(**{n: f"{n}_2" for n in NAMES if n != "feed"}))
    own = pl.format("{}, which look like the same rows", series_name("_2"))
    others = pl.lit("the same rows under another QSE's name")
    return pl.concat(
        [
            firsts.join(seconds, key, "semi").with_columns(twin=own),
            firsts.join(seconds, key, "anti").with_columns(twin=others),
            seconds.join(firsts, key, "anti").with_columns(twin=others),
        ]
    )
