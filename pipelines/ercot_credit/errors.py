"""Failures that a user can cause and mend. The command line prints them without a traceback."""

from typing import Any


class CreditError(Exception):
    """A failure whose message says what happened, where, and what to do next."""

    exit_code = 1


class InputError(CreditError):
    """A bad file, argument or parameter. Nothing was stored."""

    exit_code = 2


class BlockedError(CreditError):
    """The quality gate refused a run, and nothing of it was published. `verdict` has every check.

    From a restatement, `outcome` is that of the other days, which were not held up.
    """

    exit_code = 3

    def __init__(self, message: str, verdict: Any = None, outcome: Any = None) -> None:
        super().__init__(message)
        self.verdict, self.outcome = verdict, outcome


class MovedError(CreditError):
    """Something else was stored after the entry that a write was pinned to. It stored nothing."""
