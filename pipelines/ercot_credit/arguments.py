"""What a person passes in, checked: days, reasons, counter-parties and the workspace."""

import getpass
import os
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from difflib import get_close_matches
from pathlib import Path

from ercot_credit.errors import InputError
from ercot_credit.market.clock import days_between

Day = date | str
Progress = Callable[[str], None]
Settings = Mapping[str, str] | None
"""Parameters with their values, or checks with the reasons for waiving them."""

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


def in_order(first: date, last: date) -> tuple[date, date]:
    if last < first:
        raise InputError(f"The last day, {last}, is before the first, {first}.")
    return first, last


def day_range(first: Day, last: Day | None) -> list[date]:
    start, end = in_order(as_day(first), as_day(last or first))
    if (end - start).days >= _MOST_DAYS:
        raise InputError(f"{start} to {end} is more than {_MOST_DAYS:,} days. Take it in parts.")
    return days_between(start, end)


def current_user() -> str:
    try:
        return getpass.getuser()
    except KeyError, OSError:
        return "unknown"


def required(reason: str | None, what: str) -> str:
    if not (reason and reason.strip()):
        raise InputError(f"{what} needs a reason, which is kept on the record.")
    return reason.strip()


def match_party(party: str, known: Iterable[str], when: str = "") -> str:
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


def existing(path: Path) -> Path:
    if not (path / "store.duckdb").is_file():
        raise InputError(
            f"{path} is not a workspace. Make one with `ercot-credit init`, "
            "or name one with --workspace."
        )
    return path


def silent(_: str) -> None:
    """The `Progress` of a caller who asks for none."""
