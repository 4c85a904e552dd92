"""Published figures, explained: their terms are worked out again from the publication's basis."""

from datetime import date, datetime
from functools import lru_cache

from ercot_credit.arguments import Day
from ercot_credit.errors import CreditError, InputError
from ercot_credit.exposure.basis import Basis
from ercot_credit.exposure.engine.cells import Cells
from ercot_credit.exposure.engine.sheet import Sheet
from ercot_credit.exposure.explaining import tree
from ercot_credit.exposure.explaining.movement import Movement, movement
from ercot_credit.exposure.explaining.tree import Node
from ercot_credit.exposure.figures import sheet_of
from ercot_credit.exposure.formula import v
from ercot_credit.exposure.timeline import RESETTLEMENT_DAYS
from ercot_credit.market.clock import DAY, month_end
from ercot_credit.publication.basis_files import load_basis
from ercot_credit.publication.publications import Publications, Revision


class Workings:
    def __init__(self, publications: Publications) -> None:
        self._publications = publications
        self._basis = lru_cache(maxsize=8)(self._read)
        self._cells = lru_cache(maxsize=32)(self._cut)

    def explain(self, party: str, revision: Revision, figure: str) -> Node:
        return tree.explain(self._checked(party, revision), figure, revision.day)

    def why(
        self, party: str, after: Revision, since: Day | None, since_revision: int | None
    ) -> Movement:
        earlier = [other for other in self._publications.index().days if other < after.day]
        if since is None and since_revision is None and not earlier:
            raise InputError(f"No day before {after.day} is published, to compare it with.")
        before = self._publications.revision(
            since or (earlier[-1] if since_revision is None else after.day), since_revision
        )
        if (before.day, before.number) > (after.day, after.number):
            raise InputError("The day or revision to compare with must be the earlier of the two.")
        old, new = self._checked(party, before), self._checked(party, after)
        label = f"revision {before.number}" if before.day == after.day else str(before.day)
        return movement(old, before.day, new, after.day, label)

    def _checked(self, party: str, revision: Revision) -> Cells:
        published = self._publications.row_of(party, revision)
        cells = self._of(published["counter_party"], revision)
        if cells.value(v.tpe, revision.day) != published["tpe"]:
            version = self._publications.manifest(revision.calculated_in)["version"]
            raise CreditError(
                f"This version does not arrive at the TPE that version {version} published for "
                f"{revision.day}. Run `ercot-credit verify`, then backfill the day."
            )
        return cells

    def _of(self, party: str, revision: Revision) -> Cells:
        """Over whole months, so that neighbouring days share the work but a year is not read."""
        first = min(revision.first, revision.day - RESETTLEMENT_DAYS * DAY).replace(day=1)
        whose = party, revision.source, revision.calculated_in, revision.at
        periods = self._basis(*whose).rulebooks.periods
        since = max(since for since, _ in periods if since <= revision.day)
        return self._cells(whose, since, first, month_end(revision.day))

    def _read(self, party: str, source: int, publication: int, _: datetime) -> Basis:
        """The time tells two publications of one number apart, as after a restore."""
        basis = load_basis(self._publications.path(source) / "basis", party)
        return basis.with_overrides(self._publications.overrides_of(publication))

    def _cut(
        self, whose: tuple[str, int, int, datetime], rules_of: date, first: date, last: date
    ) -> Cells:
        return Cells(self._basis(*whose).between(first, last).on(rules_of))


def published_sheet(publications: Publications, revision: Revision, party: str | None) -> Sheet:
    basis = load_basis(publications.path(revision.source) / "basis", party)
    return sheet_of(basis, revision.day, publications.overrides_of(revision.calculated_in))
