"""The counter-party, day and revision that a page is about."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from fastapi import HTTPException

from ercot_credit.desk.page_request import PageRequest
from ercot_credit.desk.records.decisions import Row
from ercot_credit.errors import InputError


@dataclass(frozen=True)
class Subject:
    party: str
    day: date
    row: Row
    days: list[date]
    """All that are published."""
    latest: int
    """The number of the day's latest revision."""
    stale: list[str]
    """The note that says so, if the day is stale."""
    doubts: Sequence[Row]

    @property
    def revision(self) -> int:
        return int(self.row["revision"])

    @property
    def query(self) -> dict[str, object]:
        """What a link needs to stay on this subject."""
        pinned = self.revision if self.revision != self.latest else None
        return {"party": self.party, "day": self.day, "revision": pinned}


def figures_of(
    request: PageRequest, party: str, day: date, revision: int | None = None
) -> Row | None:
    rows = request.desk.workspace.show(day, revision=revision).filter(counter_party=party)
    return rows.row(0, named=True) if rows.height else None


def subject(request: PageRequest) -> Subject:
    workspace, party = request.desk.workspace, request.party
    days = workspace.published_days()
    if not party:
        raise InputError("Choose a counter-party on the Today page.")
    if not days:
        raise HTTPException(404, "No figures are published yet.")
    day = request.day() or days[-1]
    if day not in days:
        raise HTTPException(404, f"{day} is not published. The latest day is {days[-1]}.")
    # A refused form is shown again with the latest figures.
    row = figures_of(request, party, day, None if request.error else request.number("revision"))
    if not row:
        raise HTTPException(404, f"{party} has no figures on {day}.")
    latest = len(workspace.revisions(day))
    doubts = workspace.doubts(day, party=party, revision=row["revision"]).to_dicts()
    return Subject(party, day, row, days, latest, workspace.stale_notes([day]), doubts)
