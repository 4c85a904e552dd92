"""Why ERCOT's figure differs from ours: its parts are put into our formulas, level by level."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.exposure.engine.trial import Trial
from ercot_credit.reading.ercot_figures import FIGURES
from ercot_credit.text.words import dollars, listed

# Rounded parts can miss their rounded total by a few cents.
_ROUNDING = Decimal("0.05")
# These have parts that a file can give, but those do not settle them.
_ALSO_FROM_DATA = ("dale", "iel", "mce_net")


def differs(figure: str, ours: Decimal | None, theirs: Decimal, tolerance: Decimal) -> bool:
    if ours is None:
        return bool(theirs)
    exact_to = {"m1": Decimal(0), "utilisation": Decimal("0.0001")}
    return abs(theirs - ours) > exact_to.get(figure, tolerance)


@dataclass
class Causes:
    """For one counter-party on one day."""

    trial: Trial
    ours: Mapping[str, Any]
    theirs: Mapping[str, Decimal]
    tolerance: Decimal

    def __post_init__(self) -> None:
        self.row = self.trial.row(self.ours["counter_party"], self.ours["day"])

    def _nearest(self, name: str, among: Container[str]) -> Iterator[str]:
        """The first figures under a term that are `among` some."""
        for part in ["tpe", "security"] if name == "utilisation" else self.trial.parts(name):
            yield from [part] if part in among else self._nearest(part, among)

    def _parts(self, name: str) -> list[str]:
        return list(dict.fromkeys(self._nearest(name, self.theirs)))

    def _absent(self, name: str) -> Iterator[str]:
        """The figures under a term that the file could add."""
        for part in self._nearest(name, FIGURES):
            if part not in self.theirs:
                yield from self._absent(part) if part in ("eal", "eal_q", "eal_t") else [part]

    def _with(self, name: str, parts: list[str]) -> Fraction:
        given = {part: Fraction(self.theirs[part]) for part in parts}
        return self.trial.given(name, self.row, given)

    def _beyond(self, name: str) -> bool:
        return differs(name, self.ours[name], self.theirs[name], self.tolerance)

    def _split(self, name: str) -> tuple[list[str], Decimal]:
        """The differing parts that move a figure, and how much of its difference they leave."""
        changed = [p for p in self._parts(name) if self.theirs[p] != (self.ours[p] or 0)]
        if name == "utilisation":
            return changed, Decimal(0)
        none, every = self._with(name, []), self._with(name, changed)
        moving = [
            part
            for part in changed
            if self._with(name, [part]) != none
            or self._with(name, [other for other in changed if other != part]) != every
        ]
        left = self.theirs[name] - to_decimal(every)
        is_left = abs(left) > max(self.tolerance, _ROUNDING)
        return list(filter(self._beyond, moving)) or moving, left if is_left else Decimal(0)

    def deepest(self, name: str) -> list[str]:
        moving, left = self._split(name)
        found = [cause for part in moving for cause in self.deepest(part)]
        return list(dict.fromkeys([*found, *([name] if left or not moving else [])]))

    def detail(self, name: str) -> str:
        moving, left = self._split(name)
        absent = list(dict.fromkeys(self._absent(name)))
        deeper = f"To look deeper, add {listed(absent, most=12)} to the file."
        if moving:
            beneath = [cause for cause in self.deepest(name) if cause != name]
            rest = f", but for {dollars(left)} that its parts do not explain" if left else ""
            return f"Follows from {listed(beneath)}{rest}." + f" {deeper}" * bool(left and absent)
        if self.ours[name] is None:
            return "We publish no such figure for this counter-party on this day."
        if name in ("tpea", "tpes") and self.trial.value(f"has_override_{name}", self.row):
            return "Ours is an override."
        if name == "rtle" and "m1" in self.theirs and self._beyond("m1"):
            return "It rests on M1 as of each day of its look-back, and m1 differs too."
        if absent:
            return deeper
        if self._parts(name) and name not in _ALSO_FROM_DATA:
            return (
                "ERCOT's own parts do not give this by our formula. Check the rules and parameters."
            )
        return "It comes straight from the data and parameters; its explanation shows which."
