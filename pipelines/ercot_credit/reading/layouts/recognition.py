"""Which row of a table is its header, and which layout that header names."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache

from ercot_credit.errors import InputError
from ercot_credit.feeds.columns import INTERVAL_KEY
from ercot_credit.feeds.declaration import Column, Feed
from ercot_credit.reading.formats.text_table import Heading, TextTable
from ercot_credit.reading.layouts.ercot_tables import LOOKALIKES, Layout, layouts_of
from ercot_credit.reading.results import NotAFeedError, quote
from ercot_credit.reading.values.names import squash
from ercot_credit.reading.values.stamps import STAMP_HEADERS, stamp_columns

_UNIT = re.compile(r"[(\[]\s*(\$|USD)\s*(/\s*MWh?)?\s*[)\]]", re.I)
_UNNAMED = re.compile(r"(unnamed\d+|indexlevel\d+|index|column\d+)?")


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    # A column of percentages is not the column of ratios whose name it shares.
    return squash(_UNIT.sub("", header).replace("%", "percent"))


@dataclass
class Match:
    """How far a heading fits a layout. Positions count the heading's cells from 0."""

    layout: Layout
    heading: Heading
    found: dict[str, int] = field(default_factory=dict)
    stamps: dict[str, int] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)
    unused: list[int] = field(default_factory=list)
    clashes: list[str] = field(default_factory=list)
    forbidden: list[str] = field(default_factory=list)

    @property
    def fits(self) -> bool:
        return not self.missing and not self.forbidden

    @property
    def size(self) -> int:
        return len(self.found) + len(self.stamps)

    @property
    def needed(self) -> list[Column]:
        """The columns found that no row may leave empty."""
        return [c for c in self.layout.shape.columns if not c.optional and c.name in self.found]

    def label(self, position: int) -> str:
        return " ".join(self.heading.cells[position].split())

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


def recognise(table: TextTable, among: Mapping[str, Feed], wanted: str | None) -> list[Match]:
    """The layout of a table; or two, where time stamps could be of hours or of intervals."""
    layouts = layouts_of(among)
    known = {key for layout in layouts for key in _keys(layout)}
    near: list[Match] = []
    for heading in table.headings:
        if known.isdisjoint(map(header_key, heading.cells)):
            continue
        tried = [_match(layout, heading, table) for layout in layouts]
        if fitting := _best(tried, wanted, table):
            _refuse_doubts(fitting[0], table)
            _refuse_rows_above(fitting[0], table)
            return fitting
        _name_lookalike(heading, table)
        near += tried
    if not table.headings:
        raise NotAFeedError("it is empty")
    near = [match for match in near if match.size and wanted in (None, match.layout.feed.name)]
    if not near:
        first = quote(table.headings[0].separator.join(table.headings[0].cells))
        raise NotAFeedError(
            f"no row near its top is the header of {wanted or 'a feed'} (it starts with {first})"
        )
    nearest = max(near, key=lambda m: (m.likeness - len(m.missing + m.forbidden) / 2, m.size))
    if _is_near_miss(nearest):
        raise InputError(f"{table.place(nearest.heading)}: {_what_lacks(nearest)}.")
    is_vague = not nearest.found.keys() - INTERVAL_KEY
    raise NotAFeedError("it does not look like a feed: " * is_vague + _what_lacks(nearest))


@lru_cache(maxsize=256)
def _keys(layout: Layout) -> dict[str, tuple[str, bool]]:
    """Each header that the layout knows: its column, and whether it is only an alias."""
    columns = layout.shape.columns
    aliases = {header_key(alias): (c.name, True) for c in columns for alias in c.aliases}
    return aliases | {header_key(column.name): (column.name, False) for column in columns}


def _match(layout: Layout, heading: Heading, table: TextTable) -> Match:
    match = Match(layout, heading)
    keys = [header_key(cell) for cell in heading.cells]
    known = _keys(layout)
    claims: dict[str, list[tuple[bool, int]]] = {}
    for position, key in enumerate(keys):
        if key in known:
            claims.setdefault(known[key][0], []).append((known[key][1], position))
        elif key in layout.forbids:
            match.forbidden.append(match.label(position))
    for name, claimants in claims.items():
        (is_alias, position), *rivals = sorted(claimants)
        match.found[name] = position
        if rivals and rivals[0][0] == is_alias:
            first, second = match.label(position), match.label(rivals[0][1])
            match.clashes.append(f"{quote(first)} and {quote(second)} are both {name}")
    timed = layout.shape.is_timed
    if timed and not {"day", "hour_ending"} <= match.found.keys():
        below = [h for h in table.headings if h.line > heading.line]
        samples = [h.cells for h in below if h.separator == heading.separator]
        match.stamps = stamp_columns(keys, match.found, samples)
    if match.stamps:
        for name in ("day", "hour_ending", "interval"):
            match.found.pop(name, None)
    match.missing = [
        column.name
        for column in layout.shape.columns
        if not column.optional
        and column.name not in match.found
        and not (match.stamps and column.name in INTERVAL_KEY)
    ]
    if layout.needs_one and match.found.keys().isdisjoint(layout.needs_one):
        match.missing.append(" or ".join(layout.needs_one))
    used = {*match.found.values(), *match.stamps.values()}
    match.unused = [
        position
        for position, key in enumerate(keys)
        if position not in used
        and not _UNNAMED.fullmatch(key)
        and not (match.stamps and key in STAMP_HEADERS)
    ]
    return match


def _best(tried: list[Match], wanted: str | None, table: TextTable) -> list[Match]:
    fitting = [match for match in tried if match.fits]
    if not fitting:
        return []
    most = max(match.size for match in fitting)
    if wanted:
        chosen = [match for match in fitting if match.layout.feed.name == wanted]
        if not chosen:
            name = next(match.layout.feed.name for match in fitting if match.size == most)
            raise NotAFeedError(f"its header is that of {name}, not {wanted}")
        return [max(chosen, key=lambda match: match.size)]
    # A file that all but fits a wider feed is a faulty file of that feed, not a narrow feed's.
    if any(not m.fits and not m.forbidden and m.size >= most and m.likeness > most for m in tried):
        return []
    best = [match for match in fitting if match.size == most]
    for other in fitting:
        left_out = any(other.found[c.name] in best[0].unused for c in other.needed if c.is_number)
        is_twin = bool(other.stamps) and other.found == best[0].found
        if other.layout.feed is not best[0].layout.feed and (
            left_out or (other in best and not is_twin)
        ):
            raise InputError(
                f"{table.place(other.heading)}: the header fits both {best[0].layout.feed.name} "
                f"and {other.layout.feed.name}. Put each feed in a file of its own."
            )
    return best


def _refuse_doubts(match: Match, table: TextTable) -> None:
    """A column left out by mistake would be read as empty, so anything like one is refused."""
    doubts = [f"{clash}. Remove one of them." for clash in match.clashes]
    for column in match.layout.shape.columns:
        is_timed = match.stamps and column.name in INTERVAL_KEY
        if column.name in match.found or is_timed or column.is_added:
            continue
        if not match.layout.is_report and (header := match.misspelt(column.name)):
            doubts.append(
                f"the column {quote(header)} is not known, but is like {column.name}. "
                "Rename it to that, or remove it."
            )
    if len(match.layout.needs_one) > 1:
        doubts += [
            f"the column {quote(match.label(position))} is not a known service "
            f"({', '.join(match.layout.needs_one)}). Remove it, or give a row per service."
            for position in match.unused
        ]
    if doubts:
        raise InputError("\n".join(f"{table.place(match.heading)}: {doubt}" for doubt in doubts))


def _refuse_rows_above(match: Match, table: TextTable) -> None:
    """Titles above the header are passed over, but rows of data there would be lost."""
    for above in table.headings:
        cells = above.cells
        if above.line < match.heading.line and above.separator == match.heading.separator:
            values = [(c, "".join(cells[match.found[c.name] :][:1]).strip()) for c in match.needed]
            digits = [value for c, value in values if c.is_number or c.kind in ("date", "hour")]
            if (
                digits
                and all(value for _, value in values)
                and all(re.search(r"\d", d) for d in digits)
            ):
                raise InputError(
                    f"{table.part} {table.unit} {above.line}: this row of data stands above the "
                    f"header on {table.unit} {match.heading.line}. Move the header to the top."
                )


def _name_lookalike(heading: Heading, table: TextTable) -> None:
    keys = [header_key(cell) for cell in heading.cells]
    for lookalike in LOOKALIKES:
        if any(map(lookalike.marker.fullmatch, keys)):
            if lookalike.refused:
                raise InputError(f"{table.part}: {lookalike.reason}.")
            if not any(re.search("award.*mw", key) for key in keys):
                raise NotAFeedError(lookalike.reason)


def _is_near_miss(match: Match) -> bool:
    """Whether the file was surely meant as this feed, so that skipping it would lose rows."""
    needed = match.size + len(match.missing)
    beyond_time = match.found.keys() - INTERVAL_KEY
    return bool(beyond_time) and match.likeness >= max(2, 0.6 * needed)


def _what_lacks(match: Match) -> str:
    faults = []
    if match.missing:
        names = [
            f"{name} (is it {quote(header)}?)" if (header := match.misspelt(name)) else name
            for name in match.missing
        ]
        faults.append(f"lacks the column{'s' * (len(names) > 1)} {', '.join(names)}")
    if match.forbidden:
        faults.append(f"has {', '.join(map(quote, match.forbidden))}, which that feed cannot have")
    return f"the nearest feed is {match.layout.shape.name}, but the header {' and '.join(faults)}"
