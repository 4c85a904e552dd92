"""How the DAGs are set up. Their files import this while they are parsed, so it stays light."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import time
from typing import Any

from ercot_credit.errors import InputError


@dataclass(frozen=True)
class DagSettings:
    """Each field comes from the variable ERCOT_CREDIT_ and its name in capitals."""

    earliest: time = time(6)
    deadline: time = time(10)
    poll_seconds: int = 60
    quiet_seconds: int = 30
    restate_seconds: int = 900
    retry_seconds: int = 120
    fetch: bool = False
    mail_to: tuple[str, ...] = ()
    notifier: str = ""
    pool: str = ""
    queue: str = ""

    @classmethod
    def read(cls, environment: Mapping[str, str] = os.environ) -> DagSettings:
        values = {}
        for field, (parse, expected) in _READERS.items():
            name = f"ERCOT_CREDIT_{field.upper()}"
            if text := environment.get(name, "").strip():
                try:
                    values[field] = parse(text)
                except KeyError, ValueError:
                    raise InputError(f"{name} is {text!r}. It must be {expected}.") from None
        return cls(**values)


def _clock(text: str) -> time:
    hour, minute = text.split(":")
    return time(int(hour), int(minute))


def _seconds(least: int) -> tuple[Callable[[str], int], str]:
    def parse(text: str) -> int:
        if not least <= int(text) <= 86_400:
            raise ValueError(text)
        return int(text)

    return parse, f"a whole number of seconds from {least} to 86400"


def _addresses(text: str) -> tuple[str, ...]:
    addresses = tuple(text.replace(",", " ").replace(";", " ").split())
    if not all("@" in address for address in addresses):
        raise ValueError(text)
    return addresses


def _function(text: str) -> str:
    if not all(part.isidentifier() for part in text.replace(":", ".").split(".")):
        raise ValueError(text)
    return text


_YES = dict.fromkeys(["y", "yes", "true", "on", "1"], True)
_NO = dict.fromkeys(["n", "no", "false", "off", "0"], False)
_READERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "earliest": (_clock, "a time in Texas, like 06:00"),
    "deadline": (_clock, "a time in Texas, like 14:30"),
    "poll_seconds": _seconds(1),
    "quiet_seconds": _seconds(0),
    "restate_seconds": _seconds(1),
    "retry_seconds": _seconds(0),
    "fetch": (lambda text: (_YES | _NO)[text.lower()], "yes or no"),
    "mail_to": (_addresses, "mail addresses with commas between them"),
    "notifier": (_function, "a function's name, like alerts:to_slack"),
    "pool": (str, "a pool's name"),
    "queue": (str, "a queue's name"),
}
