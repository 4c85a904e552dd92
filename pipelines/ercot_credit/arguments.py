"""What every part of the API shares: where the workspace is, and its two stores."""

import getpass
import os
from collections.abc import Callable
from datetime import date, datetime
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ercot_credit.errors import InputError
from ercot_credit.market.clock import days_between

if TYPE_CHECKING:
    from ercot_credit.publication.publications import Publications
    from ercot_credit.store import Store

Day = date | str
Progress = Callable[[str], None]

_YEARS = range(2000, 2100)
_MOST_DAYS = 1100


def as_day(day: Day) -> date:
    """A date, or its text as YYYY-MM-DD."""
    try:
        parsed = date.fromisoformat(day.strip()) if isinstance(day, str) else day
    except ValueError:
        raise InputError(f"{day!r} is not a day. Write it like 2021-02-15.") from None
    if parsed.year not in _YEARS:
        raise InputError(f"{parsed} is outside the years {_YEARS[0]} to {_YEARS[-1]}.")
    return parsed.date() if isinstance(parsed, datetime) else parsed


def day_range(first: Day, last: Day | None) -> list[date]:
    start, end = as_day(first), as_day(last or first)
    if end < start:
        raise InputError(f"The last day, {end}, is before the first, {start}.")
    if (end - start).days >= _MOST_DAYS:
        raise InputError(f"{start} to {end} is more than {_MOST_DAYS:,} days. Take it in parts.")
    return days_between(start, end)


def current_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def required(reason: str | None, what: str) -> str:
    if not (reason and reason.strip()):
        raise InputError(f"{what} needs a reason, which is kept on the record.")
    return reason.strip()


def match_party(party: str, known: list[str], when: str = "") -> str:
    """The counter-party that a person means, whatever the case."""
    by_case = {name.casefold(): name for name in known}
    wanted = party.strip().casefold()
    if wanted in by_case:
        return by_case[wanted]
    nearest = get_close_matches(wanted, by_case, n=1)
    hint = f"Did you mean {by_case[nearest[0]]}?" if nearest else "`show` lists those that have."
    raise InputError(f"No counter-party {party!r} has figures{when}. {hint}")


def locate(path: Path | str | None) -> Path:
    """The given folder, else $ERCOT_CREDIT_HOME, else ./workspace."""
    return Path(path or os.environ.get("ERCOT_CREDIT_HOME") or "workspace").expanduser().absolute()


class WorkspaceBase:
    def __init__(self, path: Path | str | None = None, on_wait: Progress | None = None) -> None:
        """Open a workspace. `on_wait` is told who holds a lock that a call is queueing for."""
        self.path = locate(path)
        self.inbox = self.path / "inbox"
        self.retry_marks = self.path / "to-retry"
        self.on_wait = on_wait
        if not (self.path / "store.duckdb").is_file():
            raise InputError(
                f"{self.path} is not a workspace. Make one with `ercot-credit init`, "
                "or name one with --workspace."
            )

    @cached_property
    def store(self) -> "Store":
        from ercot_credit.store import Store

        return Store(self.path, self.on_wait)

    @cached_property
    def publications(self) -> "Publications":
        from ercot_credit.publication.publications import Publications

        return Publications(self.path, self.on_wait)
