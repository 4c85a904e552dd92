"""What each parameter means, the values that it may take, and those that it ships with."""

import re
import tomllib
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from importlib.resources import files

from ercot_credit.errors import InputError
from ercot_credit.rulebook.rule_sets import RULE_SETS

_NUMBER = re.compile(r"(-?)(\$?)([1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?|\d+\.?\d*|\.\d+) ?(%?)", re.A)
_MOST_DECIMALS = 6


@dataclass(frozen=True)
class DatedValue:
    value: Decimal
    valid_from: date = date.min
    season: tuple[str, str] | None = None
    """First and last `MM-DD` on which it applies each year."""
    valid_to: date = date.max
    is_shipped: bool = field(default=False, compare=False)

    def applies_on(self, day: date) -> bool:
        return self.valid_from <= day <= self.valid_to and (
            self.season is None or self.season[0] <= f"{day:%m-%d}" <= self.season[1]
        )


@dataclass(frozen=True)
class Parameter:
    name: str
    group: str
    """`exposure` or `settlement`."""
    about: str
    unit: str
    least: Decimal
    most: Decimal
    reference: str
    shipped: tuple[DatedValue, ...]
    notice_days: int = 0
    looks_back: bool = False
    is_reading: bool = False
    """It is `least` or `most`: the Protocols allow both, and `reconcile` tries the other."""

    def format(self, value: Decimal) -> str:
        if self.unit == "ratio":
            return f"{(value * 100).normalize():f}%"
        return f"{value.normalize():,f}"

    def parse(self, text: str) -> Decimal:
        """A value as a person types it, checked against the unit and the range."""
        match = _NUMBER.fullmatch(text.strip().replace("−", "-"))
        if not match:
            example = self.format(self.shipped[0].value)
            raise InputError(f"{self.name}: {text!r} is not a number. Write it like {example}.")
        sign, dollar, digits, percent = match.groups()
        if (percent and self.unit != "ratio") or (dollar and "$" not in self.unit):
            raise InputError(f"{self.name}: {text!r} is in the wrong unit; it is in {self.unit}.")
        value = _number(sign + digits.replace(",", "") + percent)
        if self.is_reading and value not in (self.least, self.most):
            raise InputError(f"{self.name}: it is {self.most} or {self.least}, not {text}.")
        if not self.least <= value <= self.most:
            bounds = f"{self.format(self.least)} to {self.format(self.most)}"
            forgot_sign = self.unit == "ratio" and self.least <= value / 100 <= self.most
            hint = f" Did you mean {digits}%?" if forgot_sign and not percent else ""
            raise InputError(f"{self.name}: {self.format(value)} is outside {bounds}.{hint}")
        if self.unit.startswith("whole") and value % 1:
            raise InputError(f"{self.name}: {text} is not a whole number.")
        if value != round(value, _MOST_DECIMALS):
            raise InputError(f"{self.name}: {text} has more than {_MOST_DECIMALS} decimals.")
        return value


def _number(text: str) -> Decimal:
    return Decimal(text[:-1]) / 100 if text.endswith("%") else Decimal(text)


@cache
def parameters_of(rules: str) -> dict[str, Parameter]:
    """The parameters that a rule set has."""
    found, era = {}, RULE_SETS[rules].era
    for group in ("exposure", "settlement"):
        text = files(__package__).joinpath(f"{group}.toml").read_text("utf-8")
        for name, entry in tomllib.loads(text).items():
            shipped = tuple(
                DatedValue(
                    _number(dated["value"]),
                    dated.get("from", date.min),
                    tuple(dated["season"]) if "season" in dated else None,
                    dated["before"] - timedelta(1) if "before" in dated else date.max,
                    is_shipped=True,
                )
                for dated in entry.pop("values")
                if dated.get("era", era) == era and dated.get("rules", rules) == rules
            )
            least, most = map(_number, entry.pop("range"))
            if shipped:
                found[name] = Parameter(
                    name, group, least=least, most=most, shipped=shipped, **entry
                )
    return found
