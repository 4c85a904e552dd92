"""Which day a run is for, and how long it waits for that day's feeds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from ercot_credit.arguments import as_day
from ercot_credit.feeds.catalog import FEEDS, PRICE_FEEDS, TIMED_FEEDS
from ercot_credit.market.clock import DAY, TEXAS
from ercot_credit.orchestration.settings import DagSettings

# A feed that the others have left this far behind has ended. The gate still judges its absence.
_ENDED = timedelta(days=14)
_TO_FILL_A_FORM = timedelta(minutes=30)
_TO_FINISH_A_FILE = timedelta(minutes=10)


def run_day(chosen: str | None, logical_date: datetime | None, run_after: datetime) -> date:
    """The day on the form, else the day in Texas of the logical date, else of the trigger."""
    if chosen:
        return as_day(chosen)
    if logical_date and logical_date.astimezone(UTC).time() == time():
        # An Airflow on UTC reads a bare date as this instant, the evening before in Texas. But a
        # form that is opened at that minute offers it too, and then means the evening.
        is_now = timedelta() < run_after - logical_date < _TO_FILL_A_FORM
        logical_date = logical_date if is_now else logical_date + DAY / 2
    return as_day((logical_date or run_after).astimezone(TEXAS).date().isoformat())


def late_feeds(coverage: Iterable[tuple[str, date]], day: date, fetching: bool) -> list[str]:
    """The feeds in use that lack the newest day that the run for `day` sees."""
    newest: dict[str, date] = {}
    for feed, covered in coverage:
        if feed in TIMED_FEEDS and covered <= FEEDS[feed].last_seen(day):
            newest[feed] = max(covered, newest.get(feed, covered))
    if not newest:
        return [f"every feed: there is no data up to {day}"]
    due = {feed: FEEDS[feed].last_seen(day) for feed in TIMED_FEEDS if feed in newest}
    return [
        f"{feed} for {due[feed]}"
        for feed in sorted(due, key=due.__getitem__)
        if max(newest.values()) - _ENDED <= newest[feed] < due[feed]
        and not (fetching and feed in PRICE_FEEDS)
    ]


@dataclass(frozen=True)
class Wait:
    """The span in which a run looks for its feeds."""

    started: datetime
    earliest: datetime
    deadline: datetime

    @classmethod
    def of(
        cls,
        day: date,
        settings: DagSettings,
        started: datetime,
        *,
        scheduled: bool,
        minutes: float | None = None,
    ) -> Wait:
        earliest = datetime.combine(day, settings.earliest, TEXAS) if scheduled else started
        if minutes is not None:
            return cls(started, earliest, started + timedelta(minutes=minutes))
        # A run for a day yet to come must not hold its place until then.
        due = min(day, started.astimezone(TEXAS).date())
        return cls(started, earliest, datetime.combine(due, settings.deadline, TEXAS))

    def is_over(self, now: datetime, late: Sequence[str], arriving: Sequence[str]) -> bool:
        if now < self.earliest:
            return False
        if arriving:
            return now >= max(self.deadline, self.started) + _TO_FINISH_A_FILE
        return not late or now >= self.deadline
