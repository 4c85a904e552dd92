"""Restating published days. One that the gate now blocks stands as it is, and holds up no other."""

from collections.abc import Callable
from datetime import date

from ercot_credit.errors import BlockedError
from ercot_credit.market.clock import describe_days
from ercot_credit.publication.outcome import Outcome
from ercot_credit.quality.verdict import Verdict


def restate(days: list[date], backfill: Callable[[list[date]], Outcome]) -> Outcome:
    """`backfill` publishes some days, all or nothing.

    If any is blocked, the error is raised once the others are out, and has their `outcome`.
    """
    outcome, left, blocks = Outcome.nothing(), days, []
    while left:
        try:
            outcome = backfill(left)
            break
        except BlockedError as error:
            blocks.append(error.verdict)
            stopped = error.verdict.stops(left)
            left = [day for day in left if day not in stopped]
    if not blocks:
        return outcome
    first, *later = blocks
    verdict = Verdict([*first.checks, *(check for one in later for check in one.blocking)])
    said = "Those figures stand as they were published."
    if left:
        said += f" That does not hold up {describe_days(left)}."
    raise BlockedError(verdict.describe(said), verdict, outcome)
