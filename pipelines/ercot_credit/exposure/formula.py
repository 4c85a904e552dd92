"""The language of the formulas. One definition is evaluated, explained and compared.

>>> (greatest(0, v.mce, v.eal) + v.pul * 1).text(str)
'max(0, mce, eal) + pul'
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Literal

from ercot_credit.exposure.timeline import Span
from ercot_credit.text.words import hint

Operator = Literal["+", "−", "×", "/"]
Function = Literal["max", "min", "ceil", "cents", "round4"]


class Formula:
    """Adding a literal 0 or multiplying by a literal 1 leaves a formula as it is."""

    def __add__(self, other: Operand) -> Formula:
        return self if other == 0 else Operation("+", self, formula(other))

    def __radd__(self, other: int) -> Formula:
        return self if other == 0 else Operation("+", formula(other), self)

    def __sub__(self, other: Operand) -> Formula:
        return self if other == 0 else Operation("−", self, formula(other))

    def __rsub__(self, other: int) -> Formula:
        return Operation("−", formula(other), self)

    def __mul__(self, other: Operand) -> Formula:
        return self if other == 1 else Operation("×", self, formula(other))

    def __rmul__(self, other: int) -> Formula:
        return self if other == 1 else Operation("×", formula(other), self)

    def __truediv__(self, other: Operand) -> Formula:
        return Operation("/", self, formula(other))

    @property
    def parts(self) -> tuple[Formula, ...]:
        return ()

    def names(self) -> Iterator[str]:
        """The terms and parameters that it cites."""
        if isinstance(self, Ref):
            yield self.name
        for part in self.parts:
            yield from part.names()

    def text(self, cite: Callable[[str], str], mark: Callable[[Call], int] | None = None) -> str:
        """Written out, with `cite` for each name and ▸ before the argument that `mark` picks."""
        texts = [part.text(cite, mark) for part in self.parts]
        match self:
            case Number(value):
                return str(value)
            case Ref(name):
                return cite(name)
            case Call(function):
                if mark and len(texts) > 1:
                    texts[mark(self)] = "▸" + texts[mark(self)]
                return f"{function}({', '.join(texts)})"
            case Operation(sign, left, right):
                if sign in "×/" and _is(left, "+−"):
                    texts[0] = f"({texts[0]})"
                grouped = {"+": "", "−": "+−", "×": "+−", "/": "+−×/"}[sign]
                is_negative = isinstance(right, Ref) and texts[1].startswith("-")
                if _is(right, grouped) or is_negative:
                    texts[1] = f"({texts[1]})"
                return f" {sign} ".join(texts)
            case When():
                return f"({texts[1]} if {texts[0]} else {texts[2]})"
        raise TypeError(f"{type(self).__name__} stands alone in a term")


Operand = Formula | int


def _is(part: Formula, signs: str) -> bool:
    return isinstance(part, Operation) and part.sign in signs


@dataclass(frozen=True)
class Number(Formula):
    value: int


@dataclass(frozen=True)
class Ref(Formula):
    """Another term, or a parameter, on the same day."""

    name: str


@dataclass(frozen=True)
class Operation(Formula):
    sign: Operator
    left: Formula
    right: Formula

    @property
    def parts(self) -> tuple[Formula, ...]:
        return self.left, self.right


@dataclass(frozen=True)
class Call(Formula):
    function: Function
    arguments: tuple[Formula, ...]

    @property
    def parts(self) -> tuple[Formula, ...]:
        return self.arguments


@dataclass(frozen=True)
class When(Formula):
    """`then` where the condition is above zero."""

    condition: Ref
    then: Formula
    otherwise: Formula

    @property
    def parts(self) -> tuple[Formula, ...]:
        return self.condition, self.then, self.otherwise


@dataclass(frozen=True)
class Window(Formula):
    """The sum of some daily terms, each over a span of days."""

    sums: tuple[tuple[Ref, Span], ...]


@dataclass(frozen=True)
class Peak(Formula):
    """The greatest value of a term over `length` days, which end on this day or the one before."""

    daily: Ref
    length: Ref
    counts_today: Formula


@dataclass(frozen=True)
class Items(Formula):
    """The sum of the basis's items of some kinds; or, as a `flag`, 1 if there is any."""

    kinds: tuple[str, ...]
    flag: bool = False


@dataclass(frozen=True)
class CloseOutDays(Formula):
    """M1a, which the calendar gives."""

    bank_days: Ref
    counts_today: Formula


@dataclass(frozen=True)
class CrrParts(Formula):
    """The sum of the parts of FCE for one hedge type."""

    hedge_type: str


class Names:
    """Terms may cite one another in any order, so names are checked once all are defined."""

    _known: Collection[str] | None = None

    def __getattr__(self, name: str) -> Ref:
        if name.startswith("_"):
            raise AttributeError(name)
        return Ref(name) if self._known is None else checked(Ref(name), self._known, "A formula")

    def restrict_to(self, known: Collection[str]) -> None:
        self._known = known


v = Names()
"""`v.btcf` cites the parameter or term of that name."""


def checked(cited: Ref, known: Collection[str], by: str) -> Ref:
    if cited.name not in known:
        near = hint(cited.name, known, "Is it")
        raise NameError(f"{by} cites {cited.name}, which is no term or parameter.{near}")
    return cited


def citations(within: object) -> Iterator[Ref]:
    """Every name in a formula, those under its windows and look-backs too."""
    if isinstance(within, Ref):
        yield within
    elif isinstance(within, Formula | tuple):
        for part in within if isinstance(within, tuple) else vars(within).values():
            yield from citations(part)


def formula(operand: Operand) -> Formula:
    return Number(operand) if isinstance(operand, int) else operand


def greatest(*arguments: Operand) -> Formula:
    return Call("max", tuple(map(formula, arguments)))


def least(*arguments: Operand) -> Call:
    return Call("min", tuple(map(formula, arguments)))


def ceil(argument: Formula) -> Formula:
    return Call("ceil", (argument,))


def cents(argument: Formula) -> Formula:
    return Call("cents", (argument,))


def round4(quotient: Formula) -> Formula:
    """To four decimals. The divisor must be above zero wherever the result is used."""
    return Call("round4", (quotient,))


def when(condition: Ref, then: Operand, otherwise: Operand) -> Formula:
    return When(condition, formula(then), formula(otherwise))


def over(span: Span, daily: Ref) -> Window:
    return Window(((daily, span),))
