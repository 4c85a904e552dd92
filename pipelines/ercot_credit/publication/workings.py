"""One counter-party's terms, worked out again from a publication's basis."""

from datetime import date
from functools import lru_cache

from ercot_credit.disk import read_json
from ercot_credit.exposure.engine.cells import Cells
from ercot_credit.exposure.overrides import Override
from ercot_credit.exposure.timeline import RESETTLEMENT_DAYS
from ercot_credit.market.clock import DAY
from ercot_credit.publication.basis_files import load_basis
from ercot_credit.publication.publications import Publications, Revision
from ercot_credit.publication.rule_records import rulebooks_of
from ercot_credit.rulebook import Rulebooks


class Workings:
    def __init__(self, publications: Publications) -> None:
        self._shelf = publications
        self._cells = lru_cache(maxsize=32)(self._read)
        self._rulebooks = lru_cache(maxsize=32)(self._read_rules)

    def cells(self, party: str, revision: Revision) -> Cells:
        """Over whole months, so that neighbouring days share the work but a year is not read."""
        first = min(revision.first, revision.day - RESETTLEMENT_DAYS * DAY).replace(day=1)
        next_month = (revision.day.replace(day=28) + 4 * DAY).replace(day=1)
        # The time tells two publications of one number apart, as after a restore.
        publication = revision.publication, revision.at
        periods = self._rulebooks(publication, revision.source).periods
        since = max(since for since, _ in periods if since <= revision.day)
        return self._cells(party, publication, revision.source, since, first, next_month - DAY)

    def _read_rules(self, _: tuple[int, object], source: int) -> Rulebooks:
        return rulebooks_of(read_json(self._shelf.path(source) / "basis/rules.json"))

    def _read(
        self,
        party: str,
        publication: tuple[int, object],
        source: int,
        rules_of: date,
        first: date,
        last: date,
    ) -> Cells:
        overrides = list(map(Override.from_json, self._shelf.manifest(publication[0])["overrides"]))
        basis = load_basis(self._shelf.path(source) / "basis", party).between(first, last)
        return Cells(basis.on(rules_of).with_overrides(overrides))
