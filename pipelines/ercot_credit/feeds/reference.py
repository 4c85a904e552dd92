"""The feeds' reference page: `python -m ercot_credit.feeds.reference > docs/reference/feeds.md`."""

import sys
from collections import Counter
from collections.abc import Iterator

from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.declaration import BOUNDS, Column, Feed, Kind

INTRODUCTION = """\
# Feeds

A feed is one kind of input table, recognised by its header and not by its file's name. `init`
writes each feed's columns as a template, and `export` prints them. [Files](files.md) covers ERCOT's
layouts, and [which rows count](../daily-work/which-rows-count.md) when they repeat.

`?` marks a column that may be absent or empty; it then has its default, or no value. A column that
a feed's table leaves out is among the [shared columns](#shared-columns). A later load replaces the
rows that have the same *key*. Dates are inclusive.

This page is generated: `python -m ercot_credit.feeds.reference > docs/reference/feeds.md`.
"""
KINDS: dict[Kind, str] = {
    "date": "`2024-03-20`",
    "hour": "1 to 24. There is no hour ending 3 on the day that the clocks go forward",
    "interval": "1 to 4",
    "flag": "`Y` or `N`",
    "quantity": "held to 6 decimals",
    "price": "held to 4 decimals",
    "auction_price": "held to 6 decimals",
    "money": "held to 2 decimals",
    "ratio": "`0.35` or `35%`, held to 6 decimals",
    "count": "a whole number",
    "name": "matched whatever its case or outer spaces, and stored in capitals",
    "text": "kept as written, without outer spaces",
}


def page() -> str:
    shared = _shared()
    lines = [INTRODUCTION, ", ".join(f"[{name}](#{name})" for name in FEEDS)]
    lines += ["", "## Types", "", "Further decimals round half away from zero.", ""]
    lines += ["| type | form | size must be under |", "|---|---|---|"]
    for kind, form in KINDS.items():
        lines.append(f"| {kind} | {form} | {f'{BOUNDS[kind]:,}' if kind in BOUNDS else ''} |")
    lines += ["", "## Shared columns", "", *_table(shared)]
    lines += [line for feed in FEEDS.values() for line in _section(feed, shared)]
    return "\n".join(lines) + "\n"


def _shared() -> list[Column]:
    """For each name, the declaration that most feeds use, if several do."""
    uses = Counter(column for feed in FEEDS.values() for column in feed.columns)
    commonest = {column.name: column for column, _ in reversed(uses.most_common())}
    return [column for column in uses if uses[column] > 1 and commonest[column.name] == column]


def _section(feed: Feed, shared: list[Column]) -> Iterator[str]:
    columns = ", ".join(_name(column) for column in feed.columns)
    weighted = ", and whether it is energy-weighted" if "point_type" in feed.schema else ""
    yield from ("", f"## {feed.name}", "", feed.doc, "", f"Columns: {columns}.", "")
    by_id = f" With an id: {_listed(feed.identity)}." if feed.identity else ""
    yield f"Key: {_listed(feed.replaces)}{weighted}.{by_id}"
    if own := [column for column in feed.columns if column not in shared]:
        yield from ("", *_table(own))


def _table(columns: list[Column]) -> Iterator[str]:
    yield from ("| column | type | meaning |", "|---|---|---|")
    for column in columns:
        also = f" Also headed {_listed(column.aliases)}." if column.aliases else ""
        meaning = (column.doc + also).strip()
        yield f"| {_name(column)} | {_type(column)}{_when_empty(column)} | {meaning} |"


def _name(column: Column) -> str:
    return f"`{column.name}?`" if column.optional else f"`{column.name}`"


def _type(column: Column) -> str:
    if column.choices:
        return _listed(column.choices)
    if column.most is not None:
        return f"{column.kind}, {column.least} to {column.most}"
    return column.kind if column.least is None else f"{column.kind}, at least {column.least}"


def _when_empty(column: Column) -> str:
    if not column.optional or column.when_empty is None:
        return ""
    return f"; default `{'N' if column.kind == 'flag' else column.when_empty}`"


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(f"`{name}`" for name in names)


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
