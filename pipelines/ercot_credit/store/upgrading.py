"""Bringing a store of an earlier format up to date, in one transaction."""

from ercot_credit.store.current.views import make_views
from ercot_credit.store.database import Database
from ercot_credit.store.derived.daily_sums import refresh_outdated
from ercot_credit.store.ledger.parts import record_same_rows, stored_parts
from ercot_credit.store.reader import Reader
from ercot_credit.store.writer import Writer

_FIRST_TO_DERIVE = 7


def upgrade(db: Database) -> None:
    """No published day becomes stale by it."""
    copied_rows = db.version() < _FIRST_TO_DERIVE
    db.run("BEGIN")
    db.migrate()
    make_views(db)
    if copied_rows:
        _recount(db)
    refresh_outdated(db, Reader(db).holdings())
    db.run("COMMIT")


def _recount(db: Database) -> None:
    """Where today's rules may count other rows, that is an entry, so that `as_of` has both."""
    again = stored_parts(db, (n for (n,) in db.run("SELECT load_id FROM parts WHERE is_forced")))
    for part in again:
        part.is_forced = True
    record_same_rows(db, again)
    days = db.frame(
        "SELECT feed, day FROM standing_days WHERE NOT is_plain OR feed = 'invoices' UNION "
        "SELECT feed, day FROM load_days JOIN parts USING (part_id) WHERE carried_from NOT NULL "
        "ORDER BY ALL"
    )
    if days.height:
        with db.as_of(db.next_id("entries", "entry") - 1):
            before = Reader(db).state
        Writer(db, before, "migration", "ercot-credit").apply(days)
