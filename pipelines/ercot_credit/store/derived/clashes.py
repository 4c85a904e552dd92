"""Where deliveries seem to tell of the same rows twice, or one to have pushed out another.

All of it is stored as delivered. The gate decides whether it is worth a doubt.
"""

from collections.abc import Iterator
from datetime import date
from difflib import SequenceMatcher

import polars as pl
from polars import col

from ercot_credit.exposure.daily.grid import SHAPES
from ercot_credit.exposure.daily.series import CLASHES, ROLES
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import ACTIVITY_FEEDS
from ercot_credit.market.holdings import Holdings
from ercot_credit.store.current.quick import Current
from ercot_credit.store.database import Database, among, script

_NAMES = ["account", "other", "point", "sink"]
_SERIES = ["day", *_NAMES]
_VALUES = ["mwh", "shape", "hours"]
_CORRECTED_BY = 4 / 3
"""A correction is seldom further from the rows that it corrects."""
_MISSPELT = 0.8


def find_clashes(current: Current, days: list[date], holdings: Holdings) -> pl.DataFrame:
    """The columns that end in `_2` are of the later delivery."""
    db, found = current.db, [pl.DataFrame(schema=CLASHES)]
    for feed in ACTIVITY_FEEDS:
        parts = current.parts(feed, days).filter(col("rows") > 0)
        if not FEEDS[feed].additive:
            parts = parts.filter(pl.len().over("day") > 1)
        elif not parts["is_plain"].all():
            # Ids tell rows apart, so only a day that has a row without one can clash.
            sql = f"SELECT DISTINCT day FROM {feed}_rows WHERE {FEEDS[feed].id_column} IS NULL"
            parts = parts.join(db.frame(f"{sql} AND {among(parts['day'])}"), "day", "semi")
        if parts.is_empty():
            continue
        delivered = _delivered(current, feed, parts)
        # A day's only part can clash with itself alone, by telling a series twice.
        if parts["day"].is_duplicated().any() or (delivered["unpaired"] == 0).any():
            for clash, rows in _clashes(feed, _named(db, delivered, parts), holdings):
                rows = rows.with_columns(clash=pl.lit(clash), feed=pl.lit(feed))
                found.append(rows.select(col(n).cast(t) for n, t in CLASHES.items() if n in rows))
    return pl.concat(found, how="diagonal").unique().sort(pl.all())


def _delivered(current: Current, feed: str, parts: pl.DataFrame) -> pl.DataFrame:
    shape, ids = SHAPES[feed], parts["part_id"].sort()
    names = dict.fromkeys(_NAMES, "NULL::INTEGER") | {ROLES[name]: name for name in shape.names}
    declared, db = FEEDS[feed], current.db
    sql = script("queries/delivered_series").format(
        rows="{rows}",
        has_id=f"{declared.id_column} IS NOT NULL" if declared.id_column else "false",
        names=", ".join(f"{name} AS {role}" for role, name in names.items()),
        value=shape.value,
        interval='"interval"' if "interval" in FEEDS[feed].schema else 0,
        hours_each='if("interval" IS NULL, 1, 0.25::DOUBLE)' if feed == "trades" else 1,
        where=f"{among(parts['day'].to_list())} AND part_id BETWEEN {ids[0]} AND {ids[-1]}",
    )
    if not declared.additive or current.all_count(declared, parts):
        return db.frame(sql.format(rows=f"SELECT *, true AS counts FROM {feed}_rows"))
    rows = current.judged(feed, parts["day"]).filter(col("counts") | (col("why") == "replaced"))
    with db.lent("judged", rows):
        return db.frame(sql.format(rows="FROM judged"))


def _named(db: Database, delivered: pl.DataFrame, parts: pl.DataFrame) -> pl.DataFrame:
    rows = delivered.join(parts["day", "part_id", "load_id", "entry", "adds"], ["day", "part_id"])
    return rows.with_columns(
        *(db.decode(rows[name]).cast(pl.String) for name in _NAMES),
        col("mwh", "shape").round(3),
        lines=pl.len().over("day", "part_id"),
    )


def _clashes(
    feed: str, rows: pl.DataFrame, holdings: Holdings
) -> Iterator[tuple[str, pl.DataFrame]]:
    is_additive = FEEDS[feed].additive
    replaces = ["day", *(ROLES[name] for name in FEEDS[feed].replaces if name in ROLES)]
    # Of a meter's series, only the latest delivery is compared with others.
    is_current = col("counts") if is_additive else col("entry") == col("entry").max().over(replaces)
    # Zeros are how rows are taken back: they replace, and clash with nothing.
    rows = rows.with_columns(is_current=is_current).filter(col("hours") != 0)
    current = rows.filter("is_current")
    if is_additive:
        # Two deals of one size are common. Two of one shape are rarer, and a file of pairs is odd.
        is_paired = (col("unpaired") == 0) & ~col("has_id")
        part = "day", "part_id"
        is_whole = is_paired.all().over(part) & (~col("is_flat") | (pl.len().over(part) > 1))
        yield "twice", current.filter(is_whole)
        paired = current.filter(is_paired, ~is_whole)
        yield "paired", paired.filter(~col("is_flat"))
        yield "paired_flat", paired.filter("is_flat")
    if rows.n_unique(["day", "part_id"]) == rows["day"].n_unique():
        return
    both = _pairs(rows, _SERIES)
    shared = both.group_by("day", "part_id", "part_id_2").agg(shared=pl.len())
    if is_additive:
        yield "overlap", _overlaps(_with_shared(_pairs(current, _SERIES), shared))
        replacing = current.filter(~col("has_id"), ~col("adds"))
        yield "displaced", _displaced(rows.filter(~col("is_current")), replacing, replaces)
    else:
        current = current.sort(col("mwh").abs(), "part_id").unique(_SERIES, keep="last")
    yield "twin", _twins(feed, current, shared, holdings)


def _pairs(rows: pl.DataFrame, on: list[str], later: pl.DataFrame | None = None) -> pl.DataFrame:
    """Rows of two parts that agree in some columns, and that ids do not tell apart."""
    later = (rows if later is None else later).select(pl.all().name.suffix("_2"))
    return (
        rows.lazy()
        .join(
            later.lazy(),
            left_on=on,
            right_on=[f"{name}_2" for name in on],
            nulls_equal=True,
            coalesce=False,
        )
        .filter(col("part_id") < col("part_id_2"), ~(col("has_id") & col("has_id_2")))
        .collect()
    )


def _with_shared(pairs: pl.DataFrame, shared: pl.DataFrame) -> pl.DataFrame:
    """With the number of series that both parts have on that day."""
    joined = pairs.join(shared, ["day", "part_id", "part_id_2"], "left")
    return joined.with_columns(col("shared").fill_null(0))


def _overlaps(pairs: pl.DataFrame) -> pl.DataFrame:
    """Two files of one call add up. They may as well be two reports, or two versions, of a deal."""
    mw, mw_2 = (col(f"mwh{n}") / col(f"hours{n}").bitwise_count_ones() for n in ("", "_2"))
    is_near = (mw / mw_2).is_between(1 / _CORRECTED_BY, _CORRECTED_BY)
    has_same_series = (col("shared") > 1) & (col("shared") == pl.max_horizontal("lines", "lines_2"))
    is_alike = (col("hours") == col("hours_2")) & (is_near | has_same_series)
    # What was added on purpose is doubted only if it is the very same.
    is_same = pl.all_horizontal(col(name) == col(f"{name}_2") for name in _VALUES)
    is_twice = pl.when("adds_2").then(is_same).otherwise(is_alike | (mw == mw_2))
    return pairs.filter((col("hours") & col("hours_2")) != 0, is_twice)


def _displaced(replaced: pl.DataFrame, current: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """A later load that shares no hour and point with what it replaces may be meant to add."""
    pairs = _pairs(replaced, _SERIES, current).filter((col("hours") & col("hours_2")) != 0)
    replaced = replaced.join(pairs, [*key, "entry"], "anti", nulls_equal=True)

    def totals(rows: pl.DataFrame) -> pl.DataFrame:
        largest = col(n for n in (*_NAMES, "part_id", "load_id") if n not in key)
        return rows.group_by(*key, "entry").agg(
            largest.sort_by("mwh", "part_id", *_NAMES).last(),
            col("mwh").sum().round(3),
            col("hours").bitwise_or(),
            col("has_id").all(),
        )

    is_moved = (col("mwh") == col("mwh_2")) & (col("hours") == col("hours_2"))
    return _pairs(totals(replaced), key, totals(current)).filter(~is_moved)


def _twins(feed: str, rows: pl.DataFrame, shared: pl.DataFrame, holdings: Holdings) -> pl.DataFrame:
    """The same values in two files, under names that differ in one place."""
    names = [ROLES[name] for name in SHAPES[feed].names]
    kept = [[name for name in names if name != free] for free in names]
    pairs = pl.concat(_pairs(rows, ["day", *_VALUES, *same]) for same in kept)
    differs = {name: col(name).ne_missing(col(f"{name}_2")) for name in _NAMES}
    pairs = _with_shared(pairs.filter(pl.any_horizontal(differs.values())), shared)
    is_later = (col("entry") < col("entry_2")) & ~col("adds_2")
    # Blocks of one size are common, so a flat series needs a second sign of a correction.
    is_left_over = is_later & (2 * col("shared") >= col("lines"))
    signs = [~col("is_flat"), is_left_over]
    found = []
    if feed == "trades":
        signs += [_is_misspelt(pairs, name, holdings) for name in ("account", "other")]
        turned = rows.rename({"account": "other", "other": "account"})
        backs = _pairs(rows, [*_SERIES, *_VALUES], turned).filter(is_later)
        found.append(backs.rename({"account_2": "other_2", "other_2": "account_2"}))
    elif FEEDS[feed].additive:
        signs.append(is_later & differs["other"])
    else:
        signs.append(is_later & ~differs["account"])
        units = _pairs(rows, ["day", "account", "point"])
        found.append(units.filter(col("other").is_null() != col("other_2").is_null()))
    return pl.concat([pairs.filter(pl.any_horizontal(signs)), *found], how="diagonal")


def _is_misspelt(pairs: pl.DataFrame, name: str, holdings: Holdings) -> pl.Expr:
    """One of two QSEs is nobody's, and has nearly the other's name."""
    known, both = set(holdings.accounts["account"]), pl.concat_list(name, f"{name}_2")
    near = [
        [one, other]
        for one, other in pairs.select(name, f"{name}_2").unique().iter_rows()
        if (one in known) != (other in known)
        and SequenceMatcher(None, one, other).ratio() >= _MISSPELT
    ]
    return both.is_in(pl.Series(near, dtype=pl.List(pl.String)).implode())
