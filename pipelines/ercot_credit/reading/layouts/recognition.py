"""Which row of a table is its header, and which layout that header names."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from ercot_credit.errors import InputError
from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.columns import INTERVAL_KEY
from ercot_credit.feeds.declaration import Feed
from ercot_credit.market.clock import TEXAS
from ercot_credit.reading.formats.text_table import Heading, TextTable
from ercot_credit.reading.layouts.built_in import layouts_of
from ercot_credit.reading.layouts.layout import Layout
from ercot_credit.reading.layouts.lookalikes import lookalike
from ercot_credit.reading.layouts.matching import Match, known_headers, matched
from ercot_credit.reading.layouts.starter import likely_heading, starter
from ercot_credit.reading.results import NotAFeedError, quote
from ercot_credit.reading.values.names import header_key
from ercot_credit.reading.values.stamps import STAMP_HEADERS

_LIKE_A_PRICE = re.compile(r"price|spp|mcpc|usd|dollar|^(value|rate|cost)$")


def recognise(
    table: TextTable, among: Mapping[str, Feed], wanted: str | None, own: Sequence[Layout] = ()
) -> list[Match]:
    """The layout of a table; or two, where time stamps could be of hours or of intervals."""
    layouts = layouts_of(among)
    known = {key for layout in layouts for key in known_headers(layout)} | STAMP_HEADERS.keys()
    own = [x for x in own if wanted in (None, x.feed.name) and _is_named_for(x, table.part)]
    near: list[Match] = []
    for heading in table.headings:
        is_known = not known.isdisjoint(map(header_key, heading.cells))
        tried = [matched(layout, heading, table) for layout in layouts if is_known]
        described = [matched(layout, heading, table) for layout in own]
        fitting = _described(described, tried, table) or _built_in(tried, wanted, table)
        if fitting:
            _refuse_doubts(fitting[0], table)
            _refuse_rows_above(fitting[0], table)
            return fitting
        near += [*described, *tried]
        if is_known and (reason := lookalike(heading.cells)):
            _refuse_faulty_export(near, table)
            raise NotAFeedError(reason)
    if not table.headings:
        raise NotAFeedError("it is empty")
    _refuse_faulty_export(near, table)
    raise _unrecognised(near, wanted, table, can_be_described=among is FEEDS)


def describes(table: TextTable, own: Sequence[Layout]) -> bool:
    """Whether one of a user's layouts fits a table, or was passed for it and nearly does."""
    tried = (
        matched(layout, heading, table)
        for layout in own
        if _is_named_for(layout, table.part)
        for heading in table.headings
    )
    return any(m.fits or (m.layout.is_given and _is_near_miss(m)) for m in tried)


def _is_named_for(layout: Layout, part: str) -> bool:
    """Whether the file, or its archive or sheet, has a name that the layout asks for."""
    names = [part, *re.split("[:/]", part)]
    return any(fnmatchcase(name.casefold(), layout.files.casefold() or "*") for name in names)


def _described(described: list[Match], tried: list[Match], table: TextTable) -> list[Match]:
    """The user's layout that fits. One that is merely kept yields to a closer built-in one."""
    fitting = [match for match in described if match.fits]
    if given := [match for match in fitting if match.layout.is_given]:
        return given[:1]
    for match in described:
        if match.layout.is_given and any(
            other.fits and other.layout.feed is match.layout.feed for other in tried
        ):
            _refuse_faulty_export([match], table)
    spare = min((len(match.unused) for match in tried if match.fits), default=None)
    fitting = [m for m in fitting if m.layout.files] or [
        match for match in fitting if spare is None or len(match.unused) <= spare
    ]
    if fitting[1:]:
        raise InputError(
            f"{table.place(fitting[0].heading)}: the header fits both the layouts "
            f"{fitting[0].layout.name} and {fitting[1].layout.name}. Pass one with --layout, or "
            'give each the names of its files, such as files = "north_*.csv".'
        )
    return fitting


def _built_in(tried: list[Match], wanted: str | None, table: TextTable) -> list[Match]:
    if best := _best([match for match in tried if not match.layout.across], wanted, table):
        return best
    across = [match for match in tried if match.layout.across and match.fits]
    if not across or lookalike(across[0].heading.cells):
        return []
    doubts = [m.layout.doubt and m.layout.doubt(list(m.across.values())) for m in across]
    if not wanted and all(doubts):
        if any(match.layout.feed.role == "meter" for match in across):
            raise InputError(f"{table.place(across[0].heading)}: {doubts[0]}.")
        raise NotAFeedError(doubts[0])
    return _best(across, wanted, table)


def _best(tried: list[Match], wanted: str | None, table: TextTable) -> list[Match]:
    fitting = [match for match in tried if match.fits]
    if not fitting:
        return []
    most = max(match.size for match in fitting)
    if wanted:
        chosen = [match for match in fitting if wanted in match.layout.feeds]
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
    layout = match.layout
    doubts = [f"{clash}. Remove one of them." for clash in match.clashes]
    for column in () if layout.is_report or layout.name else layout.shape.columns:
        is_timed = match.stamps and column.name in INTERVAL_KEY
        if column.name in match.found or is_timed or column.is_added or not column.optional:
            continue
        if header := match.misspelt(column.name):
            doubts.append(
                f"the column {quote(header)} is not known, but is like {column.name}. "
                "Rename it to that, or remove it."
            )
    if layout.across and layout.across.sole:
        doubts += [
            f"the column {quote(match.label(position))} is not {layout.across.sole}. "
            f"Remove it, or give a row per {layout.across.heads}."
            for position in match.unused
        ]
    if layout.zone not in (None, TEXAS) and not match.stamps:
        doubts.append(
            f"{layout.name} gives a time zone, but that is only for time stamps. Days, hours and "
            "intervals are read on Central time."
        )
    if doubts:
        raise InputError("\n".join(f"{table.place(match.heading)}: {doubt}" for doubt in doubts))


def _refuse_rows_above(match: Match, table: TextTable) -> None:
    """Titles above the header are passed over, but rows of data there would be lost."""
    needed = [match.found[column.name] for column in match.needed]
    numeric = [
        match.found[c.name] for c in match.needed if c.is_number or c.kind in ("date", "hour")
    ]
    numeric += [*match.stamps.values(), *list(match.across)[:1]]
    for above in table.headings:
        if above.line < match.heading.line and above.separator == match.heading.separator:
            values = {at: "".join(above.cells[at:][:1]).strip() for at in (*needed, *numeric)}
            if (
                numeric
                and all(values.values())
                and all(re.search(r"\d", values[at]) for at in numeric)
            ):
                raise InputError(
                    f"{table.part} {table.unit} {above.line}: this row of data stands above the "
                    f"header on {table.unit} {match.heading.line}. Move the header to the top."
                )


def _refuse_faulty_export(near: list[Match], table: TextTable) -> None:
    """A table that has most of a user's layout is that export, changed, and must not be lost."""
    for match in near:
        if match.layout.name and _is_near_miss(match):
            raise InputError(f"{table.place(match.heading)}: {_what_lacks(match)}.")


def _unrecognised(
    near: list[Match], wanted: str | None, table: TextTable, can_be_described: bool
) -> Exception:
    """A table that nearly fits a layout is refused, and any other is skipped."""
    heading = likely_heading(table)
    given = [match for match in near if match.layout.is_given]
    closest = max(given, key=lambda m: (m.size, m.heading == heading), default=None)
    near = [
        match
        for match in near
        if match.size and not match.layout.name and wanted in (None, *match.layout.feeds)
        if match.across or not match.layout.across
    ]
    nearest = max(
        near, key=lambda m: (m.likeness - len(m.missing + m.forbidden) / 2, m.size), default=None
    )
    if nearest and _is_near_miss(nearest):
        advice = starter(table, nearest.heading, wanted, nearest) if can_be_described else ""
        faults = [f"{table.place(m.heading)}: {_what_lacks(m)}." for m in (closest, nearest) if m]
        return InputError("\n".join(faults) + ("" if closest else advice))
    if closest:
        return NotAFeedError(_what_lacks(closest))
    if nearest and (wanted or not can_be_described or nearest.size > 2 * len(nearest.missing)):
        reason = NotAFeedError(_what_lacks(nearest))
    else:
        reason = NotAFeedError(
            f"no row near its top is the header of {wanted or 'a feed'} ({_shown(heading)})"
        )
    if can_be_described and (advice := starter(table, heading, wanted, None)):
        reason.add_note(advice)
    return reason


def _shown(heading: Heading) -> str:
    return f"it has {quote(heading.separator.join(heading.cells))}"


def _is_near_miss(match: Match) -> bool:
    """Whether the file was surely meant as this feed, so that skipping it would lose rows."""
    # A user's layout is known by the headers that it states, not by those of any report.
    stated = {quote(header) for header in match.layout.headers.values()}
    if 2 * len(stated.intersection(match.missing)) > len(stated):
        return False
    needed = match.size + len(match.missing)
    beyond_time = match.found.keys() - INTERVAL_KEY or match.across
    return bool(beyond_time) and match.likeness >= max(2, 0.6 * needed) and not _is_other(match)


def _is_other(match: Match) -> bool:
    """Whether it has the times and points of prices, as many reports do, but measures otherwise.

    A run asks for any price that it lacks, so skipping such a table can hide nothing.
    """
    layout = match.layout
    if layout.feed.role != "price" or layout.name:
        return False
    if layout.across:
        return bool(match.forbidden)
    lacking = [
        c.name for c in layout.shape.columns if c.kind == "price" and c.name in match.missing
    ]
    spare = [header_key(match.label(position)) for position in match.unused]
    is_priced = any(map(_LIKE_A_PRICE.search, spare)) or any(map(match.misspelt, lacking))
    return bool(lacking and spare) and not is_priced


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
    if match.layout.name:
        return f"for the layout {match.layout.name}, the header {' and '.join(faults)}"
    return f"the nearest feed is {match.layout.shape.name}, but the header {' and '.join(faults)}"
