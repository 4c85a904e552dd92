"""The view `current_FEED`: a feed's rows that count, with the file and line that each came from."""

from ercot_credit.feeds import Feed


def current_view(feed: Feed) -> str:
    # A feed with hours stores each name as its id.
    named = [c.name for c in feed.columns if feed.is_timed and c.kind in ("name", "choice")]

    def value(name: str) -> str:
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
        order = "d.precedence, d.direction * r.line, d.direction * r.rowid"
        counts = f"1 = row_number() OVER (PARTITION BY {key} ORDER BY {order})"
    return f"""
        CREATE OR REPLACE VIEW current_{feed.name} AS
        SELECT {", ".join([*first, "d.part AS file", "r.line", "d.load_id", *added])}
        FROM {feed.name}_rows r
        JOIN live_days d USING (part_id{", day" * ("day" in feed.schema)})
        {" ".join(f'LEFT JOIN names "{name}" ON "{name}".id = r."{name}"' for name in named)}
        QUALIFY {counts}
    """
