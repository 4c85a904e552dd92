"""How far one row of headers fits one layout."""

import re
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache

from ercot_credit.feeds.columns import INTERVAL_KEY
from ercot_credit.feeds.declaration import Column
from ercot_credit.reading.formats.text_table import Heading, TextTable
from ercot_credit.reading.layouts.layout import Layout
from ercot_credit.reading.results import quote
from ercot_credit.reading.values.names import header_key, trim
from ercot_credit.reading.values.numbered import NUMBER
from ercot_credit.reading.values.stamps import STAMP_HEADERS, stamp_columns

_UNNAMED = re.compile(r"(unnamed\d+|indexlevel\d+|index|column\d+)?")


@dataclass
class Match:
    """How far a heading fits a layout. Positions count the heading's cells from 0."""

    layout: Layout
    heading: Heading
    found: dict[str, int] = field(default_factory=dict)
    stamps: dict[str, int] = field(default_factory=dict)
    across: dict[int, str] = field(default_factory=dict)
    # The positions of the headers by which the layout chooses rows.
    filters: dict[str, int] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    unused: list[int] = field(default_factory=list)
    clashes: list[str] = field(default_factory=list)
    forbidden: list[str] = field(default_factory=list)

    @property
    def fits(self) -> bool:
        return not self.missing and not self.forbidden

    @property
    def size(self) -> int:
        return len(self.found) + len(self.stamps) + len(self.across)

    @property
    def needed(self) -> list[Column]:
        """The columns found that no row may leave empty."""
        return [c for c in self.layout.shape.columns if not c.optional and c.name in self.found]

    def label(self, position: int) -> str:
        return " ".join(self.heading.cells[position].split())

    def stamp_key(self, role: str) -> str:
        """What a stamp's column is known as, such as hourstart or timestamputc."""
        header = header_key(self.label(self.stamps[role]))
        stated = (header_key(name) for name in self.layout.headers if stamp_role(name) == role)
        return next((key + "utc" * header.endswith("utc") for key in stated), header)

    def misspelt(self, name: str) -> str | None:
        """The unused header that looks like an attempt at this column."""
        spare = {header_key(self.label(at)): self.label(at) for at in self.unused}
        key = header_key(name)
        close = get_close_matches(key, spare, 1, 0.8)
        close += [other for other in spare if len(other) > 3 and key.startswith(other)]
        close += [other for other in spare if other == f"{key}percent"]
        return spare[close[0]] if close else None

    @property
    def likeness(self) -> int:
        return self.size + sum(self.misspelt(name) is not None for name in self.missing)


def stamp_role(name: str) -> str | None:
    """Whether a name in a layout is that of a start, an end or a plain stamp."""
    return None if name in INTERVAL_KEY else STAMP_HEADERS.get(header_key(name))


@lru_cache(maxsize=256)
def known_headers(layout: Layout) -> dict[str, tuple[str, int]]:
    """Each header that the layout knows: its column, and a rank, of which the lowest counts."""
    columns = layout.shape.columns
    spare = {header_key(h): (name, 2) for name, hs in layout.fallbacks.items() for h in hs}
    aliases = {header_key(alias): (c.name, 1) for c in columns for alias in c.aliases}
    known = spare | aliases | {header_key(column.name): (column.name, 0) for column in columns}
    stated = layout.headers.keys() | layout.constants.keys()
    names = layout.shape.schema.keys() - stated
    return {key: (name, rank) for key, (name, rank) in known.items() if name in names}


def matched(layout: Layout, heading: Heading, table: TextTable) -> Match:
    match = Match(layout, heading)
    keys = [header_key(cell) for cell in heading.cells]
    _find_stated(match, keys)
    stated = {*match.found.values(), *match.stamps.values()}
    free = ["" if position in stated else key for position, key in enumerate(keys)]
    _find_usual(match, free)
    _find_times(match, free, table)
    used = {*match.found.values(), *match.stamps.values(), *match.filters.values()}
    match.unused = [
        position
        for position, key in enumerate(keys)
        if position not in used
        and not _UNNAMED.fullmatch(key)
        and not (match.stamps and key in STAMP_HEADERS)
    ]
    given = {*match.found, *layout.headers, *layout.constants}
    if layout.across:
        given |= _find_across(match)
    if match.stamps:
        given |= set(INTERVAL_KEY)
    elif NUMBER.name in given:
        given |= set(INTERVAL_KEY) - {"day"}
    match.missing += [
        column.name
        for column in layout.shape.columns
        if not column.optional and column.name not in given
    ]
    if layout.needs_one and match.found.keys().isdisjoint(layout.needs_one):
        match.missing.append(" or ".join(layout.needs_one))
    return match


def _find_stated(match: Match, keys: list[str]) -> None:
    """The headers that a user's layout spells out. One of them may give several columns."""

    def position(header: str) -> int | None:
        alike = [at for at, key in enumerate(keys) if key == header_key(header)]
        found = [at for at in alike if trim(match.heading.cells[at]) == header] or alike
        if not found:
            match.missing += [quote(header)] * (quote(header) not in match.missing)
        elif found[1:]:
            match.clashes.append(f"two columns are called {quote(header)}")
        return found[0] if found else None

    for name, header in match.layout.headers.items():
        if (at := position(header)) is not None:
            role = stamp_role(name)
            (match.stamps if role else match.found)[role or name] = at
    for header in match.layout.only:
        if (at := position(header)) is not None:
            match.filters[header] = at


def _find_usual(match: Match, keys: list[str]) -> None:
    known = known_headers(match.layout)
    claims: dict[str, list[tuple[int, int]]] = {}
    for position, key in enumerate(keys):
        if key in match.layout.forbids and (key not in known or match.layout.is_auction):
            match.forbidden.append(match.label(position))
        elif key in known:
            claims.setdefault(known[key][0], []).append((known[key][1], position))
    for name, claimants in claims.items():
        (rank, position), *rivals = sorted(claimants)
        match.found[name] = position
        if rivals and rivals[0][0] == rank:
            first, second = match.label(position), match.label(rivals[0][1])
            match.clashes.append(f"{quote(first)} and {quote(second)} are both {name}")


def _find_times(match: Match, keys: list[str], table: TextTable) -> None:
    """Time stamps, which take the place of a day, an hour ending and an interval."""
    layout = match.layout
    if match.stamps:
        if "day" in match.found:
            match.stamps["date"] = match.found["day"]
    elif (
        layout.shape.is_timed
        and not {"day", "hour_ending"} <= match.found.keys()
        and NUMBER.name not in layout.shape.schema
        and not any(name == "hour_ending" or stamp_role(name) for name in layout.headers)
    ):
        match.stamps = stamp_columns(keys, match.found, table.samples(match.heading))
    if match.stamps:
        for name in ("day", "hour_ending", "interval"):
            match.found.pop(name, None)


def _find_across(match: Match) -> set[str]:
    """Takes the columns across from the unused ones, and gives the names that they supply."""
    across = match.layout.across
    assert across is not None
    supplied = {across.heads, across.cells}
    for name in supplied & match.found.keys():
        match.forbidden.append(match.label(match.found.pop(name)))
    values = {at: value for at in match.unused if (value := across.read(match.label(at)))}
    if not across.fits(list(values.values())):
        match.missing.append(f"for each {across.heads}")
        return supplied
    firsts: dict[str, int] = {}
    for at, value in values.items():
        if firsts.setdefault(value, at) != at:
            first, second = match.label(firsts[value]), match.label(at)
            match.clashes.append(f"{quote(first)} and {quote(second)} are both {value}")
    match.across = values
    match.unused = [at for at in match.unused if at not in values]
    return supplied
