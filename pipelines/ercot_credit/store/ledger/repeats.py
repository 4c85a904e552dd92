"""Keys that one call gives twice: harmless with one value, and refused with two."""

from datetime import date
from decimal import Decimal

from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS
from ercot_credit.reading.results import MOST_SHOWN, printable
from ercot_credit.store.current.views import delivered
from ercot_credit.store.database import Database, among, listed, script

_ZONES = (
    "If a load zone has both its LZ and its LZEW price here, add a point_type column to tell "
    "them apart."
)
_CHOICE = "Correct the files, or choose with --duplicates first or --duplicates last."


def count_repeats(
    db: Database, entry: int, feed: str, days: list[date] | None, refuse: bool
) -> int:
    declared = FEEDS[feed]
    key, values = declared.stored_key, list(declared.values)
    where = "true" if days is None else among(days)
    rows = delivered(declared)
    if by_id := declared.id_column:
        rows = f"SELECT * REPLACE (known_as({by_id}) AS {by_id}) FROM ({rows})"
        if refuse and declared.id_within:
            _refuse_rival_versions(db, entry, feed, where)
        key, values = (*key, by_id), [name for name in values if name != by_id]
        where += f" AND {by_id} IS NOT NULL"
        if declared.precedence.by_hour:  # A cancellation's hours are those that it names.
            where += " AND mw IS NOT NULL"
        elif "settlement_point" in key:  # One that names no point repeats no row.
            where += " AND settlement_point IS NOT NULL"
    repeats = db.frame(
        script("queries/repeats").format(
            rows=rows,
            entry=entry,
            key=listed(key),
            values=listed(values),
            days=where,
        )
    )
    conflicts = repeats.filter("differs")
    if refuse and conflicts.height:
        shown = conflicts.sort("one", "other").head(MOST_SHOWN).select("one", "other")
        pairs = [
            [_row(db, feed, **place) for place in sorted(pair, key=lambda p: tuple(p.values()))]
            for pair in shown.iter_rows()
        ]
        lines = [_describe(feed, values, one, other) for one, other in pairs]
        if conflicts.height > len(pairs):
            lines.append(f"And {conflicts.height - len(pairs):,} more keys have two values.")
        if feed == "rt_prices" and any(one["point_type"] is None for one, _ in pairs):
            lines.append(_ZONES)
        raise InputError("\n".join([*lines, _CHOICE]))
    return int(repeats["repeats"].sum())


def _refuse_rival_versions(db: Database, entry: int, feed: str, days: str) -> None:
    declared = FEEDS[feed]
    sql = script("queries/rival_versions").format(
        feed=feed, entry=entry, id=declared.id_column, key=listed(declared.key), days=days
    )
    if rivals := db.run(f"{sql} LIMIT {MOST_SHOWN}"):
        lines = [
            f"{one} line {line} and {other} line {other_line}: two versions of the trade "
            f"{_shown(trade)} on {day}, with no time to say which is later."
            for one, line, other, other_line, trade, day in rivals
        ]
        raise InputError("\n".join([*lines, _CHOICE]))


def _row(db: Database, feed: str, part_id: int, line: int, row: int) -> dict[str, object]:
    declared = FEEDS[feed]
    found = db.frame(f"SELECT * FROM {feed}_rows WHERE part_id = {part_id} AND rowid = {row}")
    found = db.decoded(declared, found)
    ((part,),) = db.run("SELECT part FROM parts WHERE part_id = ?", part_id)
    return found.row(0, named=True) | {"place": f"{part} line {line}"}


def _describe(
    feed: str, values: list[str], one: dict[str, object], other: dict[str, object]
) -> str:
    names = dict.fromkeys([*FEEDS[feed].key, *FEEDS[feed].identity])
    key = ", ".join(
        f"{name} {_shown(one[name])}" for name in names if one[name] not in (None, False)
    )
    differences = "; ".join(
        f"{name} {_shown(one[name])} and {_shown(other[name])}"
        for name in values
        if one[name] != other[name]
    )
    return f"{one['place']} and {other['place']}: two values for {key}: {differences}."


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "Y" if value else "N"
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    return "(empty)" if value is None else printable(str(value))
