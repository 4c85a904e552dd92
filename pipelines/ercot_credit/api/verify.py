"""Checking that what was published is intact, and follows from the record."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

from polars import col

from ercot_credit.api.runs import Runs
from ercot_credit.arguments import Day, Progress, as_day
from ercot_credit.errors import CreditError, InputError
from ercot_credit.market.clock import describe_days

if TYPE_CHECKING:
    from ercot_credit.publication.publications import Revision

_MOST_NAMED = 5


@dataclass
class Verification:
    publications: int = 0
    files: int = 0
    """Those checked against their hashes."""
    recomputed: list["Revision"] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not self.problems


class Verifying(Runs):
    def verify(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        revision: int | None = None,
        everything: bool = False,
        recompute: bool = True,
        progress: Progress | None = None,
    ) -> Verification:
        """Check every publication's hashes, then work some out again from the stored rows.

        Those are the latest day, or the days given, or with `everything` each day's every revision.
        """
        say, found = progress or (lambda _: None), Verification()
        folders = self.publications.folder.glob("[0-9]*")
        latest = max((int(f.name) for f in folders if f.name.isdecimal()), default=0)
        for number in range(1, latest + 1):
            say(f"Checking the hashes of publication {number:,} of {latest:,}")
            self._check_hashes(number, found)
        if found.problems or not recompute:
            return found
        together: dict[tuple[int, int], list[Revision]] = defaultdict(list)
        for chosen in self._chosen(first, last, revision, everything):
            together[chosen.publication, chosen.source].append(chosen)
        for revisions in together.values():
            say(f"Recomputing {describe_days([r.day for r in revisions])}")
            found.problems += self._against_record(revisions[0].source) or self._differences(
                revisions
            )
            found.recomputed += revisions
        return found

    def _check_hashes(self, number: int, found: Verification) -> None:
        from ercot_credit.disk import hashes

        folder = self.publications.path(number)
        found.publications += 1
        try:
            recorded = dict(self.publications.manifest(number)["files"])
        except (CreditError, LookupError, TypeError, ValueError):
            found.problems.append(f"{folder / 'manifest.json'} is missing or damaged.")
            return
        actual = hashes(folder)
        found.files += len(recorded)
        for name, digest in recorded.items():
            if actual.get(name) != digest:
                fault = "does not match its hash" if name in actual else "is missing"
                found.problems.append(f"{folder / name} {fault}.")

    def _chosen(
        self, first: Day | None, last: Day | None, revision: int | None, everything: bool
    ) -> list["Revision"]:
        index = self.publications.index()
        if everything:
            return [one for day in index.days for one in index.revisions[day]]
        if last is None:
            is_new = not (index.days or first or revision)
            return [] if is_new else [index.revision(as_day(first) if first else None, revision)]
        days = [d for d in index.days if as_day(first or d) <= d <= as_day(last)]
        if not days:
            published = describe_days(index.days) or "nothing yet"
            raise InputError(f"No day of that range is published. Published: {published}.")
        return [index.revision(day, revision) for day in days]

    def _against_record(self, number: int) -> list[str]:
        """Whether a manifest names the loads and parameters that the store held at its entry."""
        from ercot_credit.publication.rule_records import rulebooks_of

        manifest, title = self.publications.manifest(number), f"Publication {number}"
        if manifest["entry"] > self.store.state().entry:
            return [f"{title} rests on entry {manifest['entry']}, which the store does not have."]
        with self.store.reading(as_of=manifest["entry"]) as reader:
            state = reader.state
        problems = []
        if manifest["loads"] != state.loads.filter(~col("withdrawn"))["load_id"].to_list():
            problems.append(f"{title} names other loads than the store held at the time.")
        # Shipped values may differ between releases, so only the workspace's own are compared.
        rulebooks = rulebooks_of(manifest)
        for _, book in rulebooks.periods:
            for name, values in state.rulebook(book.rules.name).values.items():
                problems += [
                    f"{title} lacks the change of {name} from {dated.valid_from}."
                    for dated in values
                    if book.parameters[name].group == "exposure"
                    and not (dated.is_shipped or dated in book.values[name])
                ]
        days = map(date.fromisoformat, manifest["days"])
        if other := [day for day in days if rulebooks.on(day).rules.name != state.rules_on(day)]:
            problems.append(f"{title} is not under the rule set of {describe_days(other)}.")
        return problems

    def _differences(self, revisions: list["Revision"]) -> list[str]:
        from ercot_credit.publication.outcome import COMPARED

        key, numbers = ["day", "counter_party"], {r.day: r.number for r in revisions}
        fresh = self.recompute(revisions[0].day, revisions[0].number)
        published = self.publications.figures(revisions)
        columns = [name for name in COMPARED if name in published]
        both = published.select(*key, *columns).join(
            fresh.filter(col("day").is_in(list(numbers))).select(*key, *columns),
            key,
            "full",
            suffix="_now",
            coalesce=True,
        )
        differing = [
            (day, party, name, was, now)
            for name in columns
            for day, party, was, now in both.filter(col(name).ne_missing(col(f"{name}_now")))
            .select(*key, name, f"{name}_now")
            .sort(key)
            .iter_rows()
        ]
        problems = [
            f"{day} revision {numbers[day]}, {party}: {name} was published as {was}, "
            f"but the stored rows give {now}."
            for day, party, name, was, now in differing[:_MOST_NAMED]
        ]
        if more := differing[_MOST_NAMED:]:
            days = describe_days([day for day, *_ in more])
            problems.append(f"{len(more):,} more figures differ, on {days}.")
        return problems
