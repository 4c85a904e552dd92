"""Which of a feed's rows count when several loads bring them. `sql/precedence` has each rule."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Precedence:
    rule: Literal["latest", "correction", "payment", "versions"] = "latest"
    paid: str | None = None
    """The column with the day of payment, which the row's original does not undo."""
    group: tuple[str, ...] = ()
    """Rows add up, and a later call replaces all that share these columns."""
    id_column: str | None = None
    """A row that has an id counts once, in its latest version."""
    id_within: tuple[str, ...] = ()
    """A version replaces the rows that share its id and these columns: by default, the key."""
    by_hour: bool = False
    """A message changes only the hours that it names, and may be pending or rejected."""


LATEST_WINS = Precedence()
CORRECTION_WINS = Precedence("correction")
PAYMENT_STAYS = Precedence("payment", paid="paid")
