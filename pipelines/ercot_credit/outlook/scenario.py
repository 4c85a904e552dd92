"""The prices that a projection assumes, as a person types them."""

import re
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Literal

from ercot_credit.errors import InputError
from ercot_credit.market.clock import DAY, describe_days
from ercot_credit.text.words import count

FORMS = (
    "Write recent; a multiple such as 3x; a flat price such as 9000, or cap; or a past period "
    "such as 2021-02-13..2021-02-19. Add :3 to hold it for three days only."
)
_HIGHEST_PRICE, _HIGHEST_MULTIPLE = 100_000, 1_000

_DATE = r"\d{4}-\d\d-\d\d"
_NUMBER = r"(?:[1-9]\d{0,2}(?:,\d{3})+|\d{1,9})(?:\.\d{1,4})?|\.\d{1,4}"
_SCENARIO = re.compile(
    rf"""(?:
        (?P<recent>recent)
      | (?:flat[ :=]*)?(?P<cap>(?:offer[ ])?cap)
      | (?:replay[ :=]*)?(?P<first>{_DATE})(?:[ ]?(?:\.\.|:|to)[ ]?(?P<last>{_DATE}))?
      | (?P<times>{_NUMBER})[ ]?[x×] | [x×](?P<by>{_NUMBER})
      | (?:flat[ :=]*)?(?P<flat>(?:-?\$?|\$-)(?:{_NUMBER}))(?:/mwh)?
    )(?:(?:[ ]?:[ ]?|[ ]for[ ])(?P<days>\d{{1,4}})(?:[ ]?(?:d|days?))?)?""",
    re.VERBOSE | re.ASCII,
)


@dataclass(frozen=True)
class Scenario:
    """Prices from the first projected Operating Day on. After `days`, recent prices return."""

    kind: Literal["recent", "multiple", "flat", "replay"] = "recent"
    value: Decimal = Decimal(0)
    """The multiple, or the flat price."""
    first: date = date.min
    """The day with which a replay starts."""
    days: int | None = None

    def holds(self, offset: int) -> bool:
        """Whether it sets the prices of the day that many days after the start."""
        return self.kind != "recent" and (self.days is None or offset < self.days)

    def describe(self, days_ahead: int) -> str:
        if self.kind == "recent":
            return "recent prices"
        places = max(2, -int(self.value.normalize().as_tuple().exponent))
        price = f"{'-' * (self.value < 0)}${abs(self.value):,.{places}f}".removesuffix(".00")
        words = {
            "multiple": f"{self.value.normalize():f} times recent prices",
            "flat": f"a flat {price}/MWh",
            "replay": f"the prices from {self.first} on",
        }[self.kind]
        if self.days is None or self.days > days_ahead:
            return words
        if self.kind == "replay":
            period = describe_days([self.first + offset * DAY for offset in range(self.days)])
            return f"the prices of {period}, then recent prices"
        return f"{words} for {count(self.days, 'day')}, then recent prices"


def parse_scenario(text: str, offer_cap: Decimal) -> Scenario:
    match = _SCENARIO.fullmatch(" ".join(text.lower().split()))
    if not match:
        raise InputError(f"The prices {text!r} are not understood. {FORMS}")
    days = int(match["days"]) if match["days"] else None
    if days == 0:
        raise InputError(f"The prices {text!r} last for no days. Give 1 or more.")
    if match["recent"]:
        return Scenario()
    if match["cap"]:
        return Scenario("flat", offer_cap, days=days)
    if match["first"]:
        return _replay(text, match["first"], match["last"], days)
    if match["flat"]:
        if re.match(r"0\d", match["flat"]):
            raise InputError(
                f"The price {text!r} starts with a zero: a shell may have taken its $ and first "
                "digit for a variable. Leave out the $."
            )
        price = Decimal(match["flat"].replace("$", "").replace(",", ""))
        if abs(price) > _HIGHEST_PRICE:
            raise InputError(f"The price {text!r} is past the limit of ${_HIGHEST_PRICE:,}/MWh.")
        return Scenario("flat", price, days=days)
    multiple = Decimal((match["times"] or match["by"]).replace(",", ""))
    if multiple > _HIGHEST_MULTIPLE:
        raise InputError(
            f"The multiple {text!r} is past the limit of {_HIGHEST_MULTIPLE:,}. "
            "For a flat price, leave out the x."
        )
    return Scenario("multiple", multiple, days=days)


def _replay(text: str, start: str, end: str | None, days: int | None) -> Scenario:
    try:
        first, last = date.fromisoformat(start), date.fromisoformat(end or start)
    except ValueError:
        raise InputError(f"The period {text!r} has a day that does not exist.") from None
    if last < first:
        raise InputError(f"The period {text!r} ends before it starts.")
    if not 2000 <= first.year <= last.year < 2100:
        raise InputError(f"The period {text!r} is outside the years 2000 to 2099.")
    if end and days:
        raise InputError(f"The period {text!r} has both a last day and a length. Give one.")
    return Scenario("replay", first=first, days=(last - first) // DAY + 1 if end else days)
