"""Publications made on the desk or the command line, which no task of Airflow has told of."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from ercot_credit.disk import read_json, write_whole
from ercot_credit.orchestration.notices import News, news_of
from ercot_credit.publication.doubts import doubt_notes, published_doubts
from ercot_credit.publication.outcome import Outcome, moves
from ercot_credit.publication.publications import Publications, Revision

_FIRST_LOOK = timedelta(days=1)
"""How far back the first look at a workspace goes, so that its history is not sent out."""


class Announcer:
    def __init__(self, workspace: Path, publications: Publications, own_author: str) -> None:
        self._mark, self._publications = workspace / "announced.json", publications
        self._own_author = own_author

    def is_due(self) -> bool:
        return bool(self._due()[1])

    def hand_over(self, keep: Callable[[News], None]) -> None:
        """Oldest first. They count as told only once `keep` has them all."""
        latest, due = self._due()
        for number, revisions in sorted(due.items()):
            if news := news_of(self._outcome(number, revisions), repaired=False):
                keep(news)
        write_whole(self._mark, {"through": latest})

    def _due(self) -> tuple[int, dict[int, list[Revision]]]:
        index = self._publications.index()
        if self._mark.exists():
            through, since = read_json(self._mark)["through"], datetime.min.replace(tzinfo=UTC)
        else:
            through, since = 0, datetime.now(UTC) - _FIRST_LOOK
        due: dict[int, list[Revision]] = {}
        for day in index.days:
            for revision in index.revisions[day]:
                is_new = revision.publication > through and revision.at > since
                if is_new and not self._is_airflows(revision.author):
                    due.setdefault(revision.publication, []).append(revision)
        return index.latest, due

    def _is_airflows(self, author: str) -> bool:
        """By its author, since another DAG may have published and not yet noted it anywhere."""
        return author in ("Airflow", self._own_author) or author.endswith(" in Airflow")

    def _outcome(self, number: int, revisions: list[Revision]) -> Outcome:
        index, figures = self._publications.index(), self._publications.figures(revisions)
        earlier = [index.revision(r.day, r.number - 1) for r in revisions if r.number > 1]
        before = self._publications.figures(earlier) if earlier else figures.clear()
        days = [revision.day for revision in revisions]
        notes = [f"By {revisions[0].author}: {revisions[0].reason}"]
        notes += self._publications.manifest(number).get("notes", [])
        notes += doubt_notes(published_doubts(self._publications, revisions))
        return Outcome(number, days, days, figures, moves(before, figures), None, notes)
