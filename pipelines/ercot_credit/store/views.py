"""The view `current_FEED`: a feed's rows that count, with the file and line that each came from."""

from ercot_credit.feeds import Feed
from ercot_credit.reading.results import UNTIMED_CANCELLATION

_NEWEST_FIRST = "d.precedence, d.direction * r.line, d.direction * r.rowid"
_NEWEST_LAST = "d.precedence DESC, d.direction * r.line DESC, d.direction * r.rowid DESC"


def versions_view(feed: Feed, template: str) -> str:
    """`versions_FEED`, for a feed with ids."""

    def listed(names: tuple[str, ...]) -> str:
        return ", ".join(f'"{name}"' for name in names)

    # A resource's award cancels its other kind, and may not know the point.
    has_resources = "sink" in feed.schema
    identity = (*feed.identity[:-1], "id")
    anywhere = tuple(name for name in identity if name != "settlement_point")
    select = template.format(
        feed=feed.name,
        id=feed.id_column,
        untimed=UNTIMED_CANCELLATION,
        key=listed(feed.key),
        replaces=listed(feed.replaces),
        identity=listed(identity),
        series=listed(feed.series),
        anywhere=listed(anywhere),
        is_anywhere="settlement_point IS NULL" if has_resources else "false",
        earlier="ORDER BY entry RANGE BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING",
        later="ORDER BY entry RANGE BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING",
    )
    return f"CREATE OR REPLACE VIEW versions_{feed.name} AS {select}"


def current_view(feed: Feed) -> str:
    named = feed.named

    def value(name: str) -> str:
        if name in feed.inherited:
            return _last_given(feed, name)
        return f'"{name}".name' if name in named else f'r."{name}"'

    # A column that was added goes last, so that users' queries find the others in their places.
    first, added = (
        [f'{value(c.name)} AS "{c.name}"' for c in feed.columns if c.is_added == is_added]
        for is_added in (False, True)
    )
    if feed.additive:
        replaced = ", ".join(f'r."{name}"' for name in feed.replaces)
        counts = f"d.entry = max(d.entry) OVER (PARTITION BY {replaced})"
    else:
        # Prices are partitioned by name, so that a filter on it is applied before the sort.
        key = ", ".join(value(n) if feed.role == "price" else f'r."{n}"' for n in feed.stored_key)
        counts = f"1 = row_number() OVER (PARTITION BY {key} ORDER BY {_NEWEST_FIRST})"
    names = " ".join(f'LEFT JOIN names "{name}" ON "{name}".id = r."{name}"' for name in named)
    versioned = f"""
        UNION ALL SELECT {", ".join([*first, "r.part", "r.line", "r.load_id", *added])}
        FROM versions_{feed.name} r {names} WHERE r.counts
    """
    return f"""
        CREATE OR REPLACE VIEW current_{feed.name} AS
        SELECT {", ".join([*first, "d.part AS file", "r.line", "d.load_id", *added])}
        FROM {feed.name}_rows r
        JOIN live_days d USING (part_id{", day" * ("day" in feed.schema)})
        {names}
        {"WHERE d.is_plain" if feed.id_column else ""}
        QUALIFY {counts}
        {versioned if feed.id_column else ""}
    """


def _last_given(feed: Feed, name: str) -> str:
    """A row's own value or, if its file left the column out, the last that a file did give.

    That is worked out here and not at ingest, so that it follows a correction or a withdrawal of
    the row that gave it.
    """
    lasts = name in feed.lasting
    series = ", ".join(f'r."{n}"' for n in feed.key if not (lasts and n == "valid_from"))
    order = "r.valid_from NULLS FIRST, " * lasts + _NEWEST_LAST
    # In a list, an empty cell is a value too.
    given = f"""CASE WHEN list_contains(d.left_out, '{name}') THEN NULL ELSE [r."{name}"] END"""
    window = f"PARTITION BY {series} ORDER BY {order} ROWS UNBOUNDED PRECEDING"
    found = f'coalesce(last_value({given} IGNORE NULLS) OVER ({window}), [r."{name}"])[1]'
    if name == "valid_to":  # A row that starts after an earlier one has ended is a new start.
        return f"CASE WHEN {found} < r.valid_from THEN NULL ELSE {found} END"
    return found
