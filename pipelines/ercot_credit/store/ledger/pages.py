"""The pages of a saved reply of the Public API, which may come in separate calls."""

from collections import Counter, defaultdict

from ercot_credit.store.database import Database
from ercot_credit.text.words import listed


def missing_pages(db: Database, first_load: int) -> list[str]:
    """A warning for each reply that has a page in this load or a later one, and lacks another."""
    held: dict[tuple[str, int], Counter[int]] = defaultdict(Counter)
    news: dict[tuple[str, int], str] = {}
    for part, page, load_id in db.run(
        "SELECT part, page, max(load_id) FROM parts JOIN live_loads USING (load_id) "
        "WHERE page IS NOT NULL AND layout IS NULL GROUP BY part, page, sha256 ORDER BY 3"
    ):
        reply = page["reply"], page["of"]
        held[reply][page["number"]] += 1
        news |= {reply: f"{part} is page {page['number']}"} if load_id >= first_load else {}
    warnings = []
    for reply, name in news.items():
        # Replies that do not state their query look alike, so each page is needed as often.
        counts, pages = held[reply], reply[1]
        most = max(counts.values())
        if lacking := [str(page) for page in range(1, pages + 1) if counts[page] < most]:
            which = f"pages {listed(lacking)} are" if lacking[1:] else f"page {lacking[0]} is"
            warnings.append(f"{name} of {pages}, and {which} not stored. Ingest every page.")
    return warnings
