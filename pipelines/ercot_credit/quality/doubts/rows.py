"""The one shape in which every check tells of what it doubts: a row for each day of the rows."""

import polars as pl
from polars import col

from ercot_credit.quality.evidence import Evidence
from ercot_credit.quality.scope import SCOPE, TODAY, first_seen, scoped

_TEXT, _DAY = pl.String(), pl.Date()
DOUBTED = pl.Schema(
    {
        "counter_party": _TEXT,
        "subject": _TEXT,
        "cause": _TEXT,
        "mend": _TEXT,
        "since": _DAY,
        "day": _DAY,
        "dollars": pl.Float64(),
        "mark": _TEXT,
    }
    | dict.fromkeys(SCOPE, _DAY)
    | {"day_ahead": pl.Boolean()}
)
"""A check, `subject` and `since` make one doubt. `dollars` is empty if nobody can tell, and `mark`
changes when the day's rows do."""

INGEST = "`ercot-credit ingest FILE`"
ZEROS = (
    f"ingest the wrong rows again as zeros, with {INGEST}, or `withdraw` their load if it holds "
    "nothing else"
)
Words = str | pl.Expr
_LONG_WEEKEND = 4


def doubted(
    rows: pl.DataFrame,
    subject: Words,
    cause: Words,
    mend: Words,
    from_run: pl.Expr,
    to_run: pl.Expr | None = None,
    reach_day: pl.Expr | None = TODAY,
) -> pl.DataFrame:
    """`rows` has the other columns."""
    words = {"subject": subject, "cause": cause, "mend": mend}
    said = {name: pl.lit(one) if isinstance(one, str) else one for name, one in words.items()}
    rows = scoped(rows, from_run, to_run, reach_day).with_columns(**said)
    return rows.select(col(name).cast(dtype) for name, dtype in DOUBTED.items())


def of_series(
    evidence: Evidence,
    rows: pl.DataFrame,
    cause: Words,
    mend: Words,
    from_run: pl.Expr | None = None,
    reach_day: pl.Expr = TODAY,
) -> pl.DataFrame:
    """Rows of series, once for the holder of each QSE that they name."""
    from_run = first_seen() if from_run is None else from_run
    return doubted(held(evidence, rows), series_name(), cause, mend, from_run, None, reach_day)


def held(evidence: Evidence, rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.with_columns(col(pl.Enum).cast(pl.String)).with_row_index("_row")
    sides = pl.concat(
        [
            rows.select("_row", "day", "account"),
            rows.filter(feed="trades").select("_row", "day", account="other"),
        ]
    )
    holders = evidence.holdings.of_qses.held(sides).select("_row", "counter_party").unique()
    return rows.join(holders, "_row").drop("_row")


def series_name(suffix: str = "") -> pl.Expr:
    feed, account, other, point = (
        col("feed"),
        *(col(n + suffix) for n in ("account", "other", "point")),
    )
    unit = pl.format(" ({})", other).fill_null("")
    return (
        pl.when(feed == "trades")
        .then(pl.format("trades from {} to {} at {}", account, other, point))
        .when(feed.str.ends_with("awards"))
        .then(
            pl.format("{} awards of {}{}", other, account, pl.format(" at {}", point).fill_null(""))
        )
        .otherwise(pl.format("{} of {} at {}{}", feed, account, point, unit))
    )


def with_first_days(rows: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """With `since`, the first of each stretch of days that skips no more than a long weekend."""
    begins = (TODAY - TODAY.shift()).dt.total_days().fill_null(_LONG_WEEKEND + 1) > _LONG_WEEKEND
    return rows.sort("day").with_columns(since=pl.when(begins).then(TODAY).forward_fill().over(key))


def number(value: pl.Expr, decimals: int = 0) -> pl.Expr:
    """With commas. Polars has no such format, and these rows are few."""
    return value.map_batches(
        lambda values: pl.Series(
            [None if v is None else f"{v:,.{decimals}f}" for v in values], dtype=pl.String
        ),
        pl.String,
    )
