"""Which published days rest on inputs or parameters that have changed since."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING

from ercot_credit.errors import CreditError
from ercot_credit.market.clock import DAY, describe_days
from ercot_credit.publication.publications import Index, Revision
from ercot_credit.text.words import abridged

if TYPE_CHECKING:
    from ercot_credit.store import Change, Store


def touches(change: Change, revision: Revision) -> bool:
    if change.entry <= revision.entry or revision.day < (change.seen_from or date.min):
        return False
    reach = {"day": revision.day, "window": revision.first, "history": revision.history_first}
    # One day further, since a jump is told against the day before.
    return change.last_day is None or reach[change.scope] - DAY <= change.last_day


def stale_days(index: Index, changes: Sequence[Change]) -> dict[date, list[str]]:
    """Each stale day, with what has changed."""
    current = [index.revision(day) for day in index.days]
    oldest = min((revision.entry for revision in current), default=0)
    recent = [change for change in changes if change.entry > oldest]
    found = {r.day: [c.what for c in recent if touches(c, r)] for r in current}
    return {day: list(dict.fromkeys(why)) for day, why in found.items() if why}


def causes(stale: Mapping[date, list[str]], most: int) -> str:
    found = dict.fromkeys(cause for why in stale.values() for cause in why)
    return "; ".join(abridged(list(found), most, "more changes"))


def stale_notes(store: Store, index: Index, days: Iterable[date]) -> list[str]:
    """What goes with any figure of those days. It names no counter-party, so anyone may read it."""
    try:
        stale = stale_days(index, store.state().changes)
    except CreditError:
        # What is published stays readable without the store.
        return ["stale: the store cannot be read, so nothing shows that these figures still hold."]
    if not (shown := {day: stale[day] for day in sorted(days) if day in stale}):
        return []
    return [
        f"stale: the figures of {describe_days(list(shown))} were published before a change to "
        f"{causes(shown, 5)}. Restate them with `ercot-credit backfill --stale --reason TEXT`."
    ]
