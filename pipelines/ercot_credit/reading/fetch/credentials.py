"""A login to ERCOT's Public API."""

import os
from dataclasses import dataclass

from ercot_credit.errors import InputError

# The names that gridstatus uses, so that one setting serves both.
VARIABLES = ("ERCOT_API_USERNAME", "ERCOT_API_PASSWORD", "ERCOT_PUBLIC_API_SUBSCRIPTION_KEY")


@dataclass(frozen=True, repr=False)
class Credentials:
    """An account at apiexplorer.ercot.com. Printing it shows none of its values."""

    username: str
    password: str
    subscription_key: str

    def __post_init__(self) -> None:
        if empty := [name for name, value in vars(self).items() if not (value or "").strip()]:
            raise InputError(f"The login to ERCOT's Public API lacks its {' and '.join(empty)}.")
        key = self.subscription_key.strip()
        if not (key.isascii() and key.isprintable()):
            raise InputError("The subscription key holds a stray character. Copy it again.")
        object.__setattr__(self, "subscription_key", key)
        object.__setattr__(self, "username", self.username.strip())

    def __repr__(self) -> str:
        return "Credentials(hidden)"

    @classmethod
    def from_environment(cls) -> Credentials:
        if unset := [name for name in VARIABLES if not os.environ.get(name)]:
            raise InputError(
                f"Set {', '.join(unset)} to fetch prices. An account and its subscription key "
                "come from https://apiexplorer.ercot.com."
            )
        return cls(*(os.environ[name] for name in VARIABLES))
