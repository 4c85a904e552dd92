"""Days published before a release corrected the rules. They stand until a person backfills them."""

from dataclasses import replace
from datetime import date
from functools import cache

from ercot_credit.market.holdings import Holdings
from ercot_credit.publication.publications import Index
from ercot_credit.publication.rule_records import rule_set_of
from ercot_credit.publication.staleness import stale_days
from ercot_credit.rulebook import RULE_SETS, Rulebook, Rulebooks, RuleSet
from ercot_credit.store import State

# By switch: what it corrected, and the feeds without which it can change nothing.
_CORRECTIONS = {
    "latest_clearing_price": (
        "FCE takes each path's latest clearing price, not the position's own",
        ("crr_positions",),
    ),
    "calendar_years": ("FCE looks back over calendar years", ("crr_positions",)),
    "rtlf_estimates": ("RTLF keeps the estimate once a statement is issued", ("statements",)),
    "derived_factors": (
        "a day without RFAF and DFAF takes them from futures or the last ones, not 1",
        ("forward_factors", "futures"),
    ),
    "security_warning": ("TPE that nears all security is a warning", ("security",)),
}
_RETIRED = "no meters are estimated for a QSE that has stopped representing that side"


def _made_under(index: Index, state: State) -> dict[date, RuleSet]:
    """For the published days that are still under the rule set in which they were published."""
    rule_set = cache(rule_set_of)
    return {
        revision.day: rule_set(rules, revision.switches)
        for revision in map(index.revision, index.days)
        if (rules := revision.rules or state.rules) == state.rules_on(revision.day)
    }


def outdated_days(index: Index, state: State) -> dict[date, list[str]]:
    """Each published day that a correction may change, with those corrections."""
    counts = state.counts
    telling = {
        s: words for s, (words, feeds) in _CORRECTIONS.items() if any(map(counts.get, feeds))
    }
    first_retired = min(Holdings(state.tables["accounts"]).retirements["first"], default=date.max)
    found = {}
    for day, then in _made_under(index, state).items():
        now = RULE_SETS[then.name].on(day)
        reasons = telling | ({"meters_retire": _RETIRED} if first_retired < day else {})
        found[day] = [words for s, words in reasons.items() if getattr(then, s) != getattr(now, s)]
    for day, what in recounted_days(index, state).items():
        found[day] = [*found.get(day, []), *(f"other rows count in {feed}" for feed in what)]
    return {day: why for day, why in sorted(found.items()) if why}


def recounted_days(index: Index, state: State) -> dict[date, list[str]]:
    """The published days that rest on rows which this release counts otherwise."""
    return stale_days(index, state.recounts)


def uncorrected(rulebooks: Rulebooks, days: list[date], index: Index, state: State) -> Rulebooks:
    """With each published day under the switches that it was published under."""
    made_under = _made_under(index, state)

    def kept(book: Rulebook, day: date) -> Rulebook:
        if day not in made_under:
            return book
        # The stored sums already leave out retired meters, so that one cannot be put off.
        return replace(book, rules=replace(made_under[day], meters_retire=True))

    return Rulebooks.of({day: kept(rulebooks.on(day), day) for day in days})
