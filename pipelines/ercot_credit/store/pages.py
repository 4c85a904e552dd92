"""The pages of a saved reply of the Public API, which may come in separate calls."""

import re
from collections import Counter, defaultdict

from ercot_credit.reading.results import Page
from ercot_credit.store.database import Database
from ercot_credit.text.words import listed

EVERY_PAGE = "Ingest every page."
_PAGED = re.compile(r"(.*) \(page (\d+) of (\d+) of reply (\w+)\)", re.S)


def paged(part: str, page: Page) -> str:
    """A part's name, by which the store remembers its page."""
    return f"{part} (page {page.number} of {page.of} of reply {page.reply})"


def missing_pages(db: Database, first_load: int) -> list[str]:
    """A warning for each reply that has a page in this load or a later one, and lacks another."""
    held: dict[tuple[str, int], Counter[int]] = defaultdict(Counter)
    news: dict[tuple[str, int], str] = {}
    for part, load_id in db.run(
        "SELECT part, max(load_id) FROM parts JOIN live_loads USING (load_id) "
        "WHERE part LIKE '% of reply %' AND carried_from IS NULL GROUP BY part, sha256 ORDER BY 2"
    ):
        if found := _PAGED.fullmatch(part):
            reply = found[4], int(found[3])
            held[reply][int(found[2])] += 1
            news |= {reply: f"{found[1]} is page {found[2]}"} if load_id >= first_load else {}
    warnings = []
    for reply, name in news.items():
        # Replies that do not state their query look alike, so each page is needed as often.
        counts, pages = held[reply], reply[1]
        most = max(counts.values())
        if lacking := [str(page) for page in range(1, pages + 1) if counts[page] < most]:
            which = f"pages {listed(lacking)} are" if lacking[1:] else f"page {lacking[0]} is"
            warnings.append(f"{name} of {pages}, and {which} not stored. {EVERY_PAGE}")
    return warnings
