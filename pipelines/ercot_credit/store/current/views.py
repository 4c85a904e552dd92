"""Each feed's rule as SQL, and from it the view `current_FEED`."""

from collections.abc import Iterable
from string import Template

import polars as pl

from ercot_credit.feeds import FEEDS, Feed
from ercot_credit.reading.results import RANK_EPOCH, UNTIMED_CANCELLATION
from ercot_credit.store.database import Database, listed, script

_NEWEST_FIRST = "precedence, direction * line, direction * place"
_NEWEST_LAST = "precedence DESC, direction * line DESC, direction * place DESC"
_VERDICT = "part, line, load_id, part_id, place, entry, rank, counts, why, by_part"
_VERSIONS_VIEW = (
    "id, place, part, load_id, entry, rank, version, precedence, direction, is_forced, has_id, "
    "cancels, sent, is_outdated, is_replaced, is_revised, counts"
)
_HOUR = "if(repeated_hour, 24, hour_ending - 1)"


def party_feeds() -> list[str]:
    return [name for name, feed in FEEDS.items() if "counter_party" in feed.schema]


def make_views(db: Database) -> None:
    parties = " UNION ALL ".join(
        f"SELECT counter_party, part_id, line, {turn} AS turn FROM {feed}_rows"
        for turn, feed in enumerate(party_feeds())
    )
    ((last,),) = db.run("SELECT coalesce(max(last_copying_entry), -1) FROM workspace")
    views = Template(script("views")).safe_substitute(parties=parties, last_copying_entry=last)
    db.connection.execute(views)
    for feed in FEEDS.values():
        if feed.id_column:
            db.run(f"CREATE OR REPLACE VIEW versions_{feed.name} AS {_versions_view(feed)}")
        # A column that was added goes last, so that users' queries find the others in their places.
        first, added = ([c.name for c in feed.columns if c.is_added == late] for late in (0, 1))
        columns = listed([*first, "file", "line", "load_id", *added])
        rows = f"SELECT {columns} FROM ({spelt_out(feed)}) WHERE counts"
        db.run(f"CREATE OR REPLACE VIEW current_{feed.name} AS {rows}")
    db.run(script("queries/path_days"))


def _versions_view(feed: Feed) -> str:
    """Users' queries find the columns that it has always had in their places."""
    own = listed(column.name for column in feed.columns if not column.is_added)
    first = f"{own}, part_id, line, {feed.id_column}, {_VERSIONS_VIEW}"
    rows = _versions(feed, _told(feed, "NOT is_plain"), is_view=True)
    return f"SELECT {first}, * EXCLUDE ({first}) FROM ({rows})"


def judged(feed: Feed, days: str | None = None, are_plain: Iterable[bool] = (True, False)) -> str:
    """The rows of the loads that stand, each with whether it `counts`, or `why` not and `by_part`.

    Planning a rule takes longer than a small day's rows, so say whether the `days` `are_plain`.
    Names are ids. Without `days` it is for a view, in which a filter on the day, or on a price's
    point by its name, is applied first.
    """
    terms = {"key": listed(feed.stored_key), "newest_first": _NEWEST_FIRST}
    terms |= {"group": listed(feed.replaces), "paid": str(feed.settled_by)}
    terms |= {"price": feed.values[-1], "epoch": str(RANK_EPOCH.timestamp())}

    def by(rule: str, which: str = "true") -> str:
        told = _told(feed, f"{which} AND {days or 'true'}", days is None and feed.role == "price")
        if rule == "versions":
            return _versions(feed, told, is_view=days is None)
        return script(f"precedence/{rule}").format(told=told, **terms)

    rule, plain = feed.precedence.rule, "group" if feed.additive else "latest"
    columns = f"{listed(dict.fromkeys([*feed.schema, *feed.stored_key, *feed.marks]))}, {_VERDICT}"
    if rule in ("latest", "payment"):
        return f"SELECT {columns if days else '*'} FROM ({by(rule)})"
    return " UNION ALL ".join(
        f"SELECT {columns} FROM ({by(plain if is_plain else rule, f'is_plain = {is_plain}')})"
        for is_plain in sorted({*are_plain} or {True})
    )


def left_by(db: Database, feed: Feed, rows: pl.DataFrame, added: pl.DataFrame) -> pl.DataFrame:
    """Those of some trades or awards that would still count once others were added."""
    calls = [
        rows.with_columns(entry=1, mode=pl.lit("replace")),
        added.select(*feed.schema, *feed.marks, entry=2, mode=pl.lit("add")),
    ]
    told = """
        SELECT *, 0 AS line, 0 AS rank, 0 AS cleared_in, 1 AS direction, false AS is_forced,
            -entry AS part_id, -entry AS version, -entry AS precedence
        FROM tried
    """
    with db.lent("tried", pl.concat(calls, how="diagonal").with_row_index("place")):
        left = db.frame(f"SELECT place FROM ({_versions(feed, told)}) WHERE counts AND entry = 1")
    return rows[left["place"].sort()]


def delivered(feed: Feed, by_name: bool = False) -> str:
    """Every row ever stored, with its `place` in the table."""
    rows = f"SELECT r.*, r.rowid AS place FROM {feed.name}_rows r"
    if "counter_party" in feed.schema:
        spelt = rows.replace("r.*", "r.* REPLACE (coalesce(spelt, counter_party) AS counter_party)")
        return f"{spelt} LEFT JOIN spellings ON party = folded(counter_party)"
    if by_name:
        spelt = rows.replace("r.*", f"r.* REPLACE (n.name AS {feed.key[-1]})")
        return f"{spelt} JOIN names n ON n.id = r.{feed.key[-1]}"
    return rows


def _told(feed: Feed, where: str, by_name: bool = False) -> str:
    on = ["part_id", *["day"] * ("day" in feed.schema)]
    return f"""
        SELECT r.*, d.* EXCLUDE (feed, day, part_id, rows) FROM ({delivered(feed, by_name)}) r
        JOIN (FROM standing_days WHERE feed = '{feed.name}') d USING ({listed(on)})
        WHERE {where}
    """


def _versions(feed: Feed, told: str, is_view: bool = False) -> str:
    by_hour, identity = feed.precedence.by_hour, (*feed.identity[:-1], "id")
    telling = dict.fromkeys([*feed.series, *identity, "part_id", "cancels", "status"])
    return script("precedence/versions").format(
        told=told if by_hour else f"SELECT *, NULL::VARCHAR AS status FROM ({told})",
        materialized="NOT MATERIALIZED" if is_view else "MATERIALIZED",
        id=feed.id_column,
        named=f"named_hours({feed.id_column}, hours)" if by_hour else 1,
        slot=_HOUR if by_hour else 0,
        has_status=by_hour,
        untimed=UNTIMED_CANCELLATION,
        newest_first=_NEWEST_FIRST,
        telling=listed(telling),
        same_telling=" AND ".join(f'j."{n}" IS NOT DISTINCT FROM t."{n}"' for n in telling),
        key_of_t=", ".join(f't."{name}"' for name in feed.key),
        group=listed(feed.replaces),
        identity=listed(identity),
        series=listed(feed.series),
        # A resource's award cancels its other kind, and may not know the point.
        anywhere=listed(name for name in identity if name != "settlement_point"),
        is_anywhere="settlement_point IS NULL" if "sink" in feed.schema else "false",
        earlier="ORDER BY entry RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING",
        later="ORDER BY entry RANGE BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING",
    )


def spelt_out(feed: Feed, are_plain: Iterable[bool] = (True, False)) -> str:
    """The judged rows, with names in place of ids and with the values that a file left out."""
    ids = [name for name in feed.named if not (feed.role == "price" and name == feed.key[-1])]

    def value(name: str) -> str:
        if name in feed.inherited:
            return _last_given(feed, name)
        return f'"{name}".name' if name in ids else f'r."{name}"'

    values = ", ".join(f'{value(name)} AS "{name}"' for name in feed.schema)
    names = " ".join(f'LEFT JOIN names "{name}" ON "{name}".id = r."{name}"' for name in ids)
    rows = judged(feed, None, are_plain)
    return f"SELECT {values}, part AS file, line, load_id, counts FROM ({rows}) r {names}"


def _last_given(feed: Feed, name: str) -> str:
    """The last value that a file gave for the key or, in a lasting column, up to its day."""
    lasts = name in feed.lasting
    series = ", ".join(f'r."{n}"' for n in feed.key if not (lasts and n == "valid_from"))
    order = "r.valid_from NULLS FIRST, " * lasts + _NEWEST_LAST
    # In a list, an empty cell is a value too.
    given = f"""CASE WHEN list_contains(left_out, '{name}') THEN NULL ELSE [r."{name}"] END"""
    until = "CURRENT ROW" if lasts else "UNBOUNDED FOLLOWING"
    window = f"PARTITION BY {series} ORDER BY {order} ROWS BETWEEN UNBOUNDED PRECEDING AND {until}"
    found = f'coalesce(last_value({given} IGNORE NULLS) OVER ({window}), [r."{name}"])[1]'
    if name == "valid_to":  # A row that starts after an earlier one has ended is a new start.
        return f"CASE WHEN {found} < r.valid_from THEN NULL ELSE {found} END"
    return found
