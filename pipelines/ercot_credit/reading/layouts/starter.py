"""A layout for a user to finish, begun from the header of a table that fits none."""

import json
import re

from ercot_credit.feeds.catalog import FEEDS
from ercot_credit.feeds.columns import INTERVAL_KEY
from ercot_credit.feeds.declaration import Feed
from ercot_credit.reading.formats.text_table import Heading, TextTable
from ercot_credit.reading.layouts.built_in import plain_layout
from ercot_credit.reading.layouts.described import UNSAID, unit_in, value_column
from ercot_credit.reading.layouts.matching import Match, matched
from ercot_credit.reading.results import printable
from ercot_credit.reading.values.names import header_key
from ercot_credit.reading.values.stamps import has_times

_FEED_WORDS = {
    "trades": "buy|sell|counter.?party|trade",
    "generation": r"\bgen|resource|output",
    "load": "wh|kw|meter|usage|load",
    "rt_prices": "price|spp",
}
_COLUMN_WORDS = {
    "day": "date|day",
    "interval_of_day": "interval(number|num|no)$",
    "hour_ending": "^(hour|hr)",
    "resource": "resource|unit(name|id|code)",
    "meter": "meter(id|no|num|number|name)?$|esiid",
    "side": "side|direction|buysell",
    "other_qse": "counterparty",
    "settlement_point": "zone|point|node|hub|location",
}
_VALUE_WORDS = {"quantity": "[km]w|wh$|(usage|volume|quantity|value)$", "money": "amount|total"}
_MOST_SHOWN = 20


def likely_heading(table: TextTable) -> Heading:
    """The first of the rows that have the most words."""

    def words(heading: Heading) -> int:
        return sum(bool(re.match(r"\s*[^\W\d]", cell)) for cell in heading.cells)

    return max(table.headings, key=words)


def starter(table: TextTable, heading: Heading, wanted: str | None, near: Match | None) -> str:
    """Lines to add to a refusal. Whatever the header does not show is left as a question."""
    if sum(bool(cell.strip()) for cell in heading.cells) < 2:
        return ""
    feed = FEEDS[wanted or _likely_feed(heading, near)]
    match = matched(plain_layout(feed), heading, table)
    columns, across = _columns(match, table)
    value = value_column(feed)
    is_stamped = any(re.search("start|end$|stamp", name) for name in columns) and feed.is_timed
    lines = [f'feed = "{feed.name}"' + ("" if wanted else "  # a guess: check it")]
    if value and value.kind == "quantity":
        unit = unit_in(columns.get(value.name, "")) or UNSAID
        lines.append(f'unit = "{unit}"  # kWh, MWh, kW or MW')
    if is_stamped:
        lines.append(f'time_zone = "{UNSAID}"  # Central, UTC, UTC-06:00 or America/New_York')
    given = {*columns, *([value.name] if value and across else [])}
    given |= set(INTERVAL_KEY) if is_stamped else set()
    given |= {"hour_ending", "interval"} if across or "interval_of_day" in given else set()
    needed = {c.name: c.kind for c in feed.columns if not c.optional}
    if given & {"side", "other_qse"}:
        del needed["seller_qse"], needed["buyer_qse"]
        needed |= {"qse": "name", "other_qse": "name", "side": "choice"}
    lacking = [name for name in needed if name not in given]
    constants = [name for name in lacking if needed[name] in ("name", "choice")]
    columns |= {name: UNSAID for name in lacking if name not in constants}
    lines += ["[columns]", *(f"{name} = {_quoted(header)}" for name, header in columns.items())]
    if "timestamp" in columns:
        lines.append("# In place of timestamp, say interval_start or interval_end.")
    if across:
        lines += ["[across]", f"interval_of_day = {_quoted(across)}"]
    if constants:
        lines += ["[constants]  # or move a line to [columns], with its header"]
        lines += [f'{name} = "{UNSAID}"' for name in constants]
    spare = [match.label(at) for at in range(len(heading.cells)) if match.label(at)]
    spare = [h for h in spare if h not in columns.values() and not (across and h[-1].isdigit())]
    if spare:
        lines.append(f"# Not used: {', '.join(map(_quoted, spare[:_MOST_SHOWN]))}")
    advice = (
        f"To read it, save these lines as layout.toml, fill in each {UNSAID}, and pass --layout:"
    )
    return "\n".join(["", advice, *(f"    {line}" for line in lines)])


def _likely_feed(heading: Heading, near: Match | None) -> str:
    keys = " ".join(heading.cells).lower().replace("_", " ")
    by_words = (feed for feed, words in _FEED_WORDS.items() if re.search(words, keys))
    if near and not (near.layout.feed.role == "meter" or near.layout.is_report):
        return near.layout.feed.name
    return next(by_words, near.layout.feed.name if near else "load")


def _columns(match: Match, table: TextTable) -> tuple[dict[str, str], str]:
    """The likely header of each column, and the pattern of any columns of intervals."""
    feed = match.layout.feed
    columns = {name: match.label(at) for name, at in match.found.items()}
    spare = {at: match.label(at) for at in match.unused}
    stamps = dict(match.stamps)
    if "date" in stamps:
        columns["day"] = match.label(stamps.pop("date"))
    across = ""
    if feed.is_timed:
        stems = [found[1] for h in spare.values() if (found := re.fullmatch(r"(\D*)\d+", h))]
        across = f"{stems[-1]}*" if len(stems) >= 92 else ""
        if not stamps and "hour_ending" not in columns:
            stamps = _stamps(spare, table.samples(match.heading))
            spare = {at: header for at, header in spare.items() if at not in stamps.values()}
    for role, at in stamps.items():
        span = "hour" if header_key(match.label(at)).startswith("hour") else "interval"
        name = "day" if across else "timestamp" if role == "stamp" else f"{span}_{role}"
        columns.setdefault(name, match.label(at))
    for name, words in _guessable(feed, bool(stamps), bool(across)).items():
        likely = [at for at, header in spare.items() if re.search(words, header_key(header))]
        if name not in columns and likely:
            # Of two, such as a trade's date and its delivery's, a guess would do harm.
            columns[name] = UNSAID if likely[1:] else spare.pop(likely[0])
    return columns, across


def _stamps(spare: dict[int, str], samples: list[list[str]]) -> dict[str, int]:
    """Columns of starts and ends by their headers, or else the one that holds dates with times."""
    named = {
        said[1]: at
        for at, header in spare.items()
        if (said := re.search("(start|end)(ing)?(time|utc|local|$)", header_key(header)))
    }
    timed = [at for at in spare if has_times(at, samples)]
    return named or ({"stamp": timed[0]} if len(timed) == 1 else {})


def _guessable(feed: Feed, is_stamped: bool, is_across: bool) -> dict[str, str]:
    names = set(feed.schema) - ({"hour_ending"} if is_stamped else set())
    names |= {"meter", "interval_of_day"} if feed.role == "meter" else set()
    names |= {"side", "other_qse"} if feed.role == "trade" else set()
    value = value_column(feed)
    words = {name: words for name, words in _COLUMN_WORDS.items() if name in names}
    if value and not is_across:
        return {value.name: _VALUE_WORDS.get(value.kind, "price|spp|mcpc|value")} | words
    return words


def _quoted(header: str) -> str:
    return json.dumps(printable(header)[:100], ensure_ascii=False)
