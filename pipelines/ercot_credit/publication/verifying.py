"""Checking that what was published is intact, and follows from the record."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date

import polars as pl
from polars import col

from ercot_credit.arguments import Day, Progress
from ercot_credit.disk import hashes, read_parquet
from ercot_credit.errors import CreditError
from ercot_credit.market.clock import DAY, describe_days
from ercot_credit.publication.basis_files import load_doubts, load_waived
from ercot_credit.publication.calculating import draft
from ercot_credit.publication.checking import failed_checks
from ercot_credit.publication.gathering import gather
from ercot_credit.publication.outcome import COMPARED
from ercot_credit.publication.publications import Publications, Revision
from ercot_credit.publication.rule_records import rulebooks_of
from ercot_credit.publication.writing import tpe_of
from ercot_credit.quality.verdict import Verdict
from ercot_credit.store import Store

_MOST_NAMED = 5


@dataclass
class Verification:
    publications: int = 0
    files: int = 0
    """Those checked against their hashes."""
    recomputed: list[Revision] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return not self.problems


def verify(
    store: Store,
    publications: Publications,
    first: Day | None,
    last: Day | None,
    revision: int | None,
    everything: bool,
    hashes_only: bool,
    say: Progress,
) -> Verification:
    found = Verification()
    folders = publications.folder.glob("[0-9]*")
    latest = max((int(f.name) for f in folders if f.name.isdecimal()), default=0)
    for number in range(1, latest + 1):
        say(f"Checking the hashes of publication {number:,} of {latest:,}")
        _check_hashes(publications, number, found)
    if found.problems or hashes_only:
        return found
    together: dict[tuple[int, int], list[Revision]] = defaultdict(list)
    for chosen in _chosen(publications, first, last, revision, everything):
        together[chosen.calculated_in, chosen.source].append(chosen)
    for revisions in together.values():
        say(f"Recomputing {describe_days([r.day for r in revisions])}")
        problems = _against_record(store, publications, revisions[0].source)
        found.problems += problems or _differences(store, publications, revisions)
        found.recomputed += revisions
    return found


def recompute(store: Store, publications: Publications, chosen: Revision) -> pl.DataFrame:
    source = publications.manifest(chosen.source)
    if chosen.source == chosen.calculated_in:
        days = sorted(map(date.fromisoformat, source["days"]))
        before = read_parquet(publications.path(chosen.source) / "before.parquet")
    else:
        days, before = _revised_with(publications, chosen)
    rulebooks = rulebooks_of(source)
    with store.reading(as_of=source["entry"]) as reader:
        reader.meters_retire = rulebooks.on(chosen.day).rules.meters_retire
        inputs = gather(reader, days, rulebooks)
    # Releases differ in whom an override, a waiver or a doubt touches. What was recorded holds.
    names = inputs.references["counter_parties"]["counter_party"]
    overrides = publications.overrides_of(chosen.calculated_in)
    overrides = [override for override in overrides if override.counter_party in names]
    basis = publications.path(chosen.source) / "basis"
    marked = load_waived(basis), load_doubts(basis)
    failed = failed_checks(Verdict.from_json(source["checks"]))
    return draft(inputs, overrides, before).settled(failed, overrides, before, *marked).figures


def _revised_with(publications: Publications, chosen: Revision) -> tuple[list[date], pl.DataFrame]:
    """The days revised together from one basis, and the TPE of the days before as it then stood."""
    index = publications.index()
    then = {
        r.day: r
        for day in index.days
        for r in index.revisions[day]
        if r.publication <= chosen.publication
    }
    origin = chosen.publication, chosen.source
    days = [day for day, r in then.items() if (r.publication, r.source) == origin]
    eves = [then[day - DAY] for day in days if day - DAY in then]
    return days, tpe_of(publications, eves)


def _check_hashes(publications: Publications, number: int, found: Verification) -> None:
    folder = publications.path(number)
    found.publications += 1
    try:
        recorded = dict(publications.manifest(number)["files"])
    except CreditError, LookupError, TypeError, ValueError:
        found.problems.append(f"{folder / 'manifest.json'} is missing or damaged.")
        return
    actual = hashes(folder)
    found.files += len(recorded)
    for name, digest in recorded.items():
        if actual.get(name) != digest:
            fault = "does not match its hash" if name in actual else "is missing"
            found.problems.append(f"{folder / name} {fault}.")


def _chosen(
    publications: Publications,
    first: Day | None,
    last: Day | None,
    revision: int | None,
    everything: bool,
) -> list[Revision]:
    index = publications.index()
    if everything or not (index.days or first or last or revision):
        return [one for day in index.days for one in index.revisions[day]]
    return publications.revisions(first, last, revision)


def _against_record(store: Store, publications: Publications, number: int) -> list[str]:
    """Whether a manifest names the loads and parameters that the store held at its entry."""

    manifest, title = publications.manifest(number), f"Publication {number}"
    if manifest["entry"] > store.state().entry:
        return [f"{title} rests on entry {manifest['entry']}, which the store does not have."]
    with store.reading(as_of=manifest["entry"]) as reader:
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


def _differences(store: Store, publications: Publications, revisions: list[Revision]) -> list[str]:
    key, numbers = ["day", "counter_party"], {r.day: r.number for r in revisions}
    fresh = recompute(store, publications, revisions[0])
    published = publications.figures(revisions)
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
