"""The feeds' reference page: `python -m ercot_credit.feeds.reference > docs/reference/feeds.md`."""

import sys
from collections.abc import Iterator

from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.declaration import BOUNDS, Column, Feed, Kind

INTRODUCTION = """\
# Feeds

A feed is one kind of input table, recognised by its header and not by its file's name. This page
gives each feed's own columns, which `init` writes as templates and `export` prints.
[files.md](files.md) covers ERCOT's layouts and the other ways in which a file may be saved.

Dates are inclusive. Within one `ingest`, rows of trades and awards add up, even identical ones. In
other feeds an exact repeat is dropped, and two values for one key are refused.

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
    lines = [INTRODUCTION, "| feed | holds |", "|---|---|"]
    lines += [f"| [{feed.name}](#{feed.name}) | {feed.doc} |" for feed in FEEDS.values()]
    lines += ["", "## Types", "", "Further decimals round half away from zero.", ""]
    lines += ["| type | form | size must be under |", "|---|---|---|"]
    for kind, form in KINDS.items():
        lines.append(f"| {kind} | {form} | {f'{BOUNDS[kind]:,}' if kind in BOUNDS else ''} |")
    lines += [line for feed in FEEDS.values() for line in _section(feed)]
    return "\n".join(lines) + "\n"


def _section(feed: Feed) -> Iterator[str]:
    yield from ("", f"## {feed.name}", "", feed.doc, "")
    yield from ("| column | type | if absent or empty | meaning |", "|---|---|---|---|")
    for column in feed.columns:
        also = f" Also headed {_listed(column.aliases)}." if column.aliases else ""
        meaning = (column.doc + also).strip()
        yield f"| `{column.name}` | {_type(column)} | {_when_empty(column)} | {meaning} |"
    weighted = ", and equally energy-weighted or not" if "point_type" in feed.schema else ""
    yield ""
    yield f"A later load replaces the rows with the same {_listed(feed.replaces)}{weighted}."


def _type(column: Column) -> str:
    if column.choices:
        return _listed(column.choices)
    if column.most is not None:
        return f"{column.kind}, {column.least} to {column.most}"
    return column.kind if column.least is None else f"{column.kind}, at least {column.least}"


def _when_empty(column: Column) -> str:
    if not column.optional:
        return "refused"
    if column.when_empty is None:
        return "none"
    return "`N`" if column.kind == "flag" else f"`{column.when_empty}`"


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(f"`{name}`" for name in names)


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
