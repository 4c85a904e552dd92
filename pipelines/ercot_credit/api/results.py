"""Reading what is published. None of this opens the store, so it works during a load."""

from collections import defaultdict
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from ercot_credit.arguments import Day, WorkspaceBase, as_day, match_party
from ercot_credit.errors import CreditError, InputError
from ercot_credit.market.clock import describe_days

if TYPE_CHECKING:
    from ercot_credit.exposure.engine.cells import Cells
    from ercot_credit.exposure.explaining.movement import Movement
    from ercot_credit.exposure.explaining.tree import Node
    from ercot_credit.publication.publications import Revision
    from ercot_credit.publication.workings import Workings

_ATTENTION = ["call", "warning", "jump", "no_security"]


def _notes(manifest: dict[str, Any], days: list[str]) -> list[str]:
    spans = manifest.get("note_days", {})
    return [
        note
        for note in manifest["notes"]
        if note not in spans or any(a <= day <= b for a, b in spans[note] for day in days)
    ]


class Results(WorkspaceBase):
    def published_days(self) -> list[date]:
        return self.publications.index().days

    def revisions(self, day: Day) -> list["Revision"]:
        """Oldest first; none for a day that is not published."""
        return list(self.publications.index().revisions.get(as_day(day), []))

    def current_revisions(self) -> list["Revision"]:
        """The latest revision of each published day, in order of day."""
        index = self.publications.index()
        return [index.revision(day) for day in index.days]

    def show(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        party: str | None = None,
        flagged: bool = False,
        revision: int | None = None,
    ) -> pl.DataFrame:
        """The figures of a day (by default the latest) or a range, by day and counter-party.

        `flagged` keeps calls, warnings, jumps and counter-parties without security.
        """
        figures = self.publications.figures(self._revisions(first, last, revision))
        if party is not None:
            known = figures["counter_party"].unique().to_list()
            figures = figures.filter(counter_party=match_party(party, known))
        return figures.filter(pl.col("flags").str.contains_any(_ATTENTION)) if flagged else figures

    def notes(
        self, first: Day | None = None, last: Day | None = None, *, revision: int | None = None
    ) -> list[str]:
        """What stands under those figures: short history, warnings and waivers."""
        days: dict[int, list[str]] = defaultdict(list)
        for chosen in self._revisions(first, last, revision):
            days[chosen.source].append(chosen.day.isoformat())
        read = self.publications.manifest
        notes = (note for source, shown in days.items() for note in _notes(read(source), shown))
        return list(dict.fromkeys(notes))

    def manifest(self, day: Day | None = None, revision: int | None = None) -> dict[str, Any]:
        """Who published a day and why, from which loads and parameters, and with which checks."""
        from ercot_credit.publication.rule_records import rules_on

        chosen, read = self._revision(day, revision), self.publications.manifest
        own = {"day": chosen.day.isoformat(), "revision": chosen.number, "source": chosen.source}
        merged = read(chosen.source) | read(chosen.publication)
        merged |= rules_on(merged, chosen.day)
        merged.pop("later_rules", None)
        return own | merged | {"notes": _notes(merged, [chosen.day.isoformat()])}

    def fce_parts(
        self, day: Day | None = None, party: str | None = None, revision: int | None = None
    ) -> pl.DataFrame:
        """A row for each month of obligations and each option; amounts are exact fractions."""
        from ercot_credit.disk import read_parquet

        chosen = self._revision(day, revision)
        where = [pl.col("day") == chosen.day]
        if party is not None:
            where.append(
                pl.col("counter_party") == self._figures_of(party, chosen)["counter_party"]
            )
        return read_parquet(
            self.publications.path(chosen.source) / "basis/fce_parts.parquet", *where
        )

    def explain(
        self,
        party: str,
        day: Day | None = None,
        revision: int | None = None,
        *,
        figure: str = "tpe",
    ) -> "Node":
        """The tree under a published figure, down to each day's sums."""
        from ercot_credit.exposure.explaining.tree import explain

        chosen = self._revision(day, revision)
        return explain(self._cells(party, chosen), figure, chosen.day)

    def why(
        self,
        party: str,
        day: Day | None = None,
        since: Day | None = None,
        revision: int | None = None,
        since_revision: int | None = None,
    ) -> "Movement":
        """The change in TPE, split by cause.

        By default since the published day before; with `since_revision` alone, since that
        revision of the same day.
        """
        from ercot_credit.exposure.explaining.movement import movement

        after = self._revision(day, revision)
        earlier = [other for other in self.published_days() if other < after.day]
        if since is None and since_revision is None and not earlier:
            raise InputError(f"No day before {after.day} is published, to compare it with.")
        before = self._revision(
            since or (earlier[-1] if since_revision is None else after.day), since_revision
        )
        if (before.day, before.number) > (after.day, after.number):
            raise InputError("The day or revision to compare with must be the earlier of the two.")
        old, new = self._cells(party, before), self._cells(party, after)
        label = f"revision {before.number}" if before.day == after.day else str(before.day)
        return movement(old, before.day, new, after.day, label)

    def _revision(self, day: Day | None, revision: int | None) -> "Revision":
        return self.publications.index().revision(as_day(day) if day else None, revision)

    def _revisions(
        self, first: Day | None, last: Day | None, revision: int | None
    ) -> list["Revision"]:
        if last is None:
            return [self._revision(first, revision)]
        index = self.publications.index()
        start, end = as_day(first) if first else date.min, as_day(last)
        if end < start:
            raise InputError(f"The last day, {end}, is before the first, {start}.")
        if days := [day for day in index.days if start <= day <= end]:
            return [index.revision(day, revision) for day in days]
        published = describe_days(index.days) or "nothing yet"
        raise InputError(f"No day of that range is published. Published: {published}.")

    def _figures_of(self, party: str, revision: "Revision") -> dict[str, Any]:
        figures = self.publications.figures([revision])
        name = match_party(party, figures["counter_party"].to_list(), f" on {revision.day}")
        return figures.row(by_predicate=pl.col("counter_party") == name, named=True)

    def _cells(self, party: str, revision: "Revision") -> "Cells":
        from ercot_credit.exposure.formula import v

        published = self._figures_of(party, revision)
        cells = self._workings.cells(published["counter_party"], revision)
        if cells.value(v.tpe, revision.day) != published["tpe"]:
            version = self.publications.manifest(revision.publication)["version"]
            raise CreditError(
                f"This version does not arrive at the TPE that version {version} published for "
                f"{revision.day}. Run `ercot-credit verify`, then backfill the day."
            )
        return cells

    @cached_property
    def _workings(self) -> "Workings":
        from ercot_credit.publication.workings import Workings

        return Workings(self.publications)
