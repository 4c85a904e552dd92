"""The words of what an unattended run tells its operators."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import TYPE_CHECKING, NotRequired, TypedDict

import polars as pl

from ercot_credit.errors import BlockedError
from ercot_credit.market.clock import describe_days
from ercot_credit.text.words import abridged, count, texas_minute

if TYPE_CHECKING:
    from ercot_credit.operations.inbox import Swept
    from ercot_credit.publication.outcome import Outcome

_MOST_LINES = 50


@dataclass(frozen=True)
class Notice:
    """Plain text. The subject holds no words from a user's file."""

    subject: str
    text: str


class Published(TypedDict):
    """What a task published, and the notice of it: `subject` is empty if none is due."""

    publications: list[int]
    days: list[str]
    subject: str
    text: str


class News(TypedDict):
    """What there is to tell of one publication."""

    publication: int
    days: list[str]
    new_calls: int
    ended_calls: int
    repaired: bool
    text: str
    doubtful: NotRequired[int]
    """Counter-parties that have newly become so. Earlier releases kept news without it."""


def _subject(words: str) -> str:
    return f"[ercot-credit] {words}"


def _listed(lines: Sequence[str]) -> str:
    return "\n".join(abridged(lines, _MOST_LINES))


def failure_notice(error: object, place: str) -> Notice:
    """For a task that has failed for good. `place` names it."""
    if isinstance(error, BlockedError):
        days = [day for check in error.verdict.blocking for day in check.days]
        what = f"Blocked: {describe_days(days, most=2)}" if days else "Blocked"
        return Notice(_subject(what), f"{error}\n\nIn {place}.")
    cause = f"{type(error).__name__}: {error}" if error else "It was stopped from outside."
    return Notice(_subject("A task failed"), f"{cause}\n\nIn {place}.")


def late_notice(day: date, deadline: datetime, late: Sequence[str]) -> Notice:
    return Notice(
        _subject(f"Late feeds for {day}"),
        f"Still awaited at the deadline, {texas_minute(deadline)} in Texas:\n"
        f"{_listed([f'  {what}' for what in late])}\n\n"
        "The run goes on. The gate blocks it unless what is missing can be estimated.",
    )


def inbox_notices(swept: Swept) -> list[Notice]:
    notices = []
    if swept.rejected:
        reasons = [f"{file.reason}\n  The file is now {file.moved_to}" for file in swept.rejected]
        text = f"{_listed(reasons)}\n\nMend each file and put it in the inbox again."
        notices.append(Notice(_subject(f"{count(len(reasons), 'file')} rejected"), text))
    if swept.overlaps:
        text = (
            f"{_listed(swept.overlaps)}\n\nThat is right for a correction. If the files are parts "
            "of one delivery, move the later one from processed/ to the inbox's folder add/again/, "
            "and drop such parts in add/ from now on: their rows then add up."
        )
        notices.append(Notice(_subject("Files that came together overlap"), text))
    if swept.warnings:
        notices.append(
            Notice(_subject("Files were stored with a warning"), _listed(swept.warnings))
        )
    return notices


def _calls(calls: pl.DataFrame) -> list[str]:
    rows = calls.sort("day", "counter_party", descending=[True, False]).iter_rows(named=True)
    return [
        f"  {row['day']}  {row['counter_party']}  TPE ${row['tpe'] or 0:,}"
        + (f", short by ${row['shortfall']:,}" if row["shortfall"] else "")
        for row in rows
    ]


def describe_outcome(outcome: Outcome) -> str:
    """The days that changed, the calls that began or ended, the largest moves and the notes."""
    if not outcome.changed_days:
        return "\n".join(["No figure differs from those published.", *outcome.notes])
    done = f"Publication {outcome.publication}" if outcome.publication else "A dry run"
    parts = [f"{done}: {describe_days(outcome.changed_days)}."]
    for title, calls in [("New calls", outcome.new_calls), ("Ended calls", outcome.ended_calls)]:
        if lines := _calls(calls):
            parts.append(f"{title}:\n{_listed(lines)}")
    moves = outcome.moves.drop_nulls(["tpe_before", "tpe"]).filter(pl.col("change") != 0)
    largest = moves.sort(pl.col("change").abs(), descending=True).head(10)
    if lines := [
        f"  {row['day']}  {row['counter_party']}  ${row['tpe_before']:,} to ${row['tpe']:,}"
        for row in largest.iter_rows(named=True)
    ]:
        parts.append(f"Largest moves of TPE:\n{_listed(lines)}")
    return "\n\n".join([*parts, *outcome.notes])


def news_of(outcome: Outcome, repaired: bool) -> News | None:
    if outcome.publication is None:
        return None
    return News(
        publication=outcome.publication,
        days=[str(day) for day in outcome.changed_days],
        new_calls=outcome.new_calls.height,
        ended_calls=outcome.ended_calls.height,
        repaired=repaired,
        text=describe_outcome(outcome),
        doubtful=outcome.newly_doubtful["counter_party"].n_unique(),
    )


def summarise(made: Sequence[News]) -> Published | None:
    """None if nothing was published. A notice is due for a call, a doubt, or a day's repair."""
    if not made:
        return None
    days = sorted({date.fromisoformat(day) for one in made for day in one["days"]})
    counts = {
        "new call": sum(one["new_calls"] for one in made),
        "ended call": sum(one["ended_calls"] for one in made),
        "doubtful counter-party": sum(one.get("doubtful", 0) for one in made),
    }
    repaired = any(one["repaired"] for one in made)
    news = ["no longer blocked"] * repaired + [count(n, what) for what, n in counts.items() if n]
    return Published(
        publications=[one["publication"] for one in made],
        days=[str(day) for day in days],
        subject=_subject(f"Published {describe_days(days, 2)}: {', '.join(news)}") if news else "",
        text="\n\n".join(one["text"] for one in made),
    )
