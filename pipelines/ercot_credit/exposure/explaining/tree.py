"""The tree under a figure, drawn from the definitions that calculated it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from fractions import Fraction
from functools import cache
from typing import Any

from ercot_credit.errors import InputError
from ercot_credit.exposure import formula as f
from ercot_credit.exposure.engine.cells import Cells, Item
from ercot_credit.exposure.engine.evaluation import Fractions, Walk
from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.exposure.terms import TERMS
from ercot_credit.market.clock import describe_days
from ercot_credit.rulebook import RuleSet
from ercot_credit.text.words import hint


def shown(value: Fraction, unit: str) -> str:
    if unit == "$":
        return f"{to_decimal(value):,}"
    return f"{to_decimal(value, 6).normalize():,f}"


@dataclass(frozen=True)
class Node:
    """One step of a calculation. `formula` is written in its children's names."""

    name: str
    title: str
    value: Fraction
    unit: str = "$"
    formula: str = ""
    worked: str = ""
    """The formula with its numbers, and ▸ before the argument that binds in each max or min."""
    section: str = ""
    binding: bool = False
    """It is in the branch that its parent's max or min takes."""
    note: str = ""
    day: date | None = None
    """The Operating Day, invoice date or look-back day that it belongs to."""
    children: list[Node] = field(default_factory=list)
    role: str = "term"
    """`term`, `parameter`, `condition`, or `item` for an account's amount, a statement and such."""
    outweighed: bool = False
    """It is only in branches that its parent's max or min does not take."""

    @property
    def shown(self) -> str:
        return shown(self.value, self.unit)

    @property
    def working(self) -> tuple[str, str]:
        """`formula` and `worked`, each left empty where it says nothing that the value does not."""
        formula = "" if self.formula == "Σ" or self.formula.isdigit() else self.formula
        is_nil = set(self.worked).isdisjoint("123456789")
        is_plain = is_nil or self.worked in (self.shown, self.formula)
        return formula, "" if is_plain else self.worked

    def walk(self) -> Iterator[Node]:
        yield self
        for child in self.children:
            yield from child.walk()

    def to_json(self) -> dict[str, Any]:
        return {
            **vars(self),
            "value": self.shown.replace(",", ""),
            "exact": str(self.value),
            "day": self.day and self.day.isoformat(),
            "children": [child.to_json() for child in self.children],
        }


def explain(cells: Cells, name: str, day: date) -> Node:
    key = name.strip().lower()
    if key not in TERMS:
        raise InputError(f"There is no figure {name!r} to explain.{hint(key, TERMS)}")
    return _Tree(cells).node(key, day)


class _Tree:
    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.node, self._leaf = cache(self._node), cache(self._new_leaf)

    def _new_leaf(self, name: str, day: date) -> Node:
        value = self.cells.value(f.Ref(name), day)
        if term := TERMS.get(name):
            section = term.section and f"§{term.section}"
            return Node(name, term.title, value, term.unit, section=section)
        parameter = self.cells.rulebook.parameters[name]
        title = parameter.about[0].upper() + parameter.about[1:]
        unit = parameter.unit.removeprefix("whole ")
        return Node(name, title, value, unit, section=parameter.reference, role="parameter")

    def _node(self, name: str, day: date) -> Node:
        node = self._leaf(name, day)
        if name not in TERMS:
            return node
        match formula := self.cells.formula(name):
            case f.Window():
                return self._window(node, formula, day)
            case f.Peak():
                return self._peak(node, formula, day)
            case f.Items(kinds, flag):
                return _itemised(node, self.cells.items(kinds, day), flag)
            case f.CrrParts(hedge_type):
                parts, rules = self.cells.crr_parts(hedge_type, day), self.cells.rulebook.rules
                return _summed(node, [_crr_part(part, rules) for part in parts])
            case f.CloseOutDays():
                count, counts_today = self.cells.close_out(formula, day)
                start = f"from {day}" if counts_today else f"after {day}"
                note = f"calendar days that {count} Bank Business Days {start} take"
                return replace(node, note=f"{note}, plus one for each ERCOT holiday among them")
        return self._arithmetic(node, formula, day)

    def _taken(self, formula: f.Formula, day: date, conditions: list[str]) -> f.Formula:
        """With each choice made as it falls on the day."""
        match formula:
            case f.When(condition):
                conditions.append(condition.name)
                return self._taken(self.cells.branch(formula, day), day, conditions)
            case f.Operation(sign, left, right):
                left, right = (self._taken(part, day, conditions) for part in (left, right))
                if sign in "+−" and right == f.Number(0):
                    return left
                if sign == "+" and left == f.Number(0):
                    return right
                return f.Operation(sign, left, right)
            case f.Call(function, arguments):
                return f.Call(function, tuple(self._taken(a, day, conditions) for a in arguments))
        return formula

    def _binding(self, formula: f.Formula, day: date, chosen: bool = False) -> Iterator[str]:
        if isinstance(formula, f.Call) and len(formula.arguments) > 1:
            yield from self._binding(formula.arguments[self.cells.winner(formula, day)], day, True)
        elif isinstance(formula, f.Ref) and chosen:
            yield formula.name
        else:
            for part in formula.parts:
                yield from self._binding(part, day, chosen)

    def _counting(self, formula: f.Formula, day: date) -> Iterator[str]:
        """The names outside any branch that loses."""
        if isinstance(formula, f.Call) and len(formula.arguments) > 1:
            yield from self._counting(formula.arguments[self.cells.winner(formula, day)], day)
        elif isinstance(formula, f.Ref):
            yield formula.name
        else:
            for part in formula.parts:
                yield from self._counting(part, day)

    def _worked(self, formula: f.Formula, day: date) -> str:
        return _with_numbers(
            formula,
            lambda name: self._leaf(name, day).shown,
            lambda call: self.cells.winner(call, day),
        )

    def _arithmetic(self, node: Node, formula: f.Formula, day: date) -> Node:
        conditions: list[str] = []
        taken = self._taken(formula, day, conditions)
        binding, names = set(self._binding(taken, day)), dict.fromkeys(taken.names())
        counting = set(self._counting(taken, day))
        children = [
            replace(self.node(name, day), binding=name in binding, outweighed=name not in counting)
            for name in names
        ]
        reasons = [self.node(name, day) for name in dict.fromkeys(conditions) if name not in names]
        # That nothing is supplied or overridden is the usual case, and goes without saying.
        reasons = [r for r in reasons if r.value or not r.name.startswith("has_") or not names]
        return replace(
            node,
            formula=taken.text(str),
            worked=self._worked(taken, day),
            note="; ".join(f"{r.title}: {'yes' if r.value else 'no'}" for r in reasons),
            children=children + [replace(reason, role="condition") for reason in reasons],
        )

    def _window(self, node: Node, window: f.Window, day: date) -> Node:
        cells = self.cells.window(window, day)
        children = [replace(self.node(ref.name, d), day=d) for ref, d in cells]
        spans = [(ref, span, span.days(self.cells.timeline, day)) for ref, span in window.sums]
        return replace(
            _summed(node, children),
            formula=" + ".join(f"Σ {ref.name}" for ref, _ in window.sums),
            note="; ".join(
                f"{span.words}: {describe_days(days)}" for _, span, days in spans if days
            ),
        )

    def _peak(self, node: Node, peak: f.Peak, day: date) -> Node:
        """Only the day that sets the peak is opened; the others show their numbers."""
        name, top = peak.daily.name, self.cells.peak_day(peak, day)
        days, daily = self.cells.look_back(peak, day), self.cells.formula(peak.daily.name)
        children = [
            replace(self.node(name, x), day=x, binding=True)
            if x == top
            else replace(self._leaf(name, x), day=x, worked=self._worked(daily, x))
            for x in days
        ]
        return replace(
            node,
            formula=f"max of {name}",
            worked=f"▸{node.shown} on {top}",
            note=f"the peak of {len(days)} days, {describe_days(days)}, is set on {top}",
            children=children,
        )


def _with_numbers(
    formula: f.Formula, cite: Callable[[str], str], mark: Callable[[f.Call], int]
) -> str:
    """Semicolons part the arguments, since the amounts have commas."""
    return formula.text(cite, mark).replace(", ", "; ")


def _summed(node: Node, children: list[Node]) -> Node:
    terms = [child.shown for child in children if child.value]
    worked = " + ".join(terms).replace("+ -", "− ") if len(terms) <= 5 else ""
    return replace(node, formula="Σ", worked=worked, children=children)


def _itemised(node: Node, items: list[Item], is_flag: bool) -> Node:
    if is_flag:
        return replace(node, note=", ".join(item.source for item in items if item.source))
    children = [
        Node(item.source, item.source, item.amount, node.unit, note=_about(item), role="item")
        for item in items
    ]
    if len(items) == 1 and not items[0].source:
        return replace(node, note=children[0].note)
    marks = {item.note.partition(":")[0] for item in items} & {"estimated", "supplied"}
    return replace(_summed(node, children), note=", ".join(sorted(marks))) if items else node


def _about(item: Item) -> str:
    volume = "" if item.mwh is None else f"{to_decimal(item.mwh, 3).normalize():,f} MWh"
    return "; ".join(text for text in (volume, item.note) if text)


def _crr_part(part: dict[str, Any], rules: RuleSet) -> Node:
    def item(name: str, title: str, column: str, unit: str, note: str = "") -> Node:
        return Node(name, title, Fraction(part[column]), unit, note=note, role="item")

    mwh = item("mwh", "MW times the block's hours", "mwh", "MWh")
    at_worst = f"the average through {part['worst_day']}" if part["worst_day"] else "no prices"
    at_latest = "each path at its latest clearing price" * rules.latest_clearing_price
    if not part["month"]:
        name = part["crr_id"]
        title = f"Option {name}, {part['source']} to {part['sink']}, {part['time_of_use']}"
        children = [mwh, item("adder", "First-percentile path value", "worst", "$/MWh", at_worst)]
        formula = 0 - f.Ref("mwh") * f.Ref("adder")
    else:
        name, title = f"{part['month']:%Y-%m}", f"Obligations for {part['month']:%B %Y}"
        if mwh.value > 0:
            worst = item("pwa", "Worst weighted path value", "worst", "$/MWh", at_worst)
            paid = item("pwacp", "Weighted clearing price", "clearing", "$/MWh", at_latest)
        else:
            mwh = replace(mwh, note="no more is held than sold, so there is no mean")
            worst = item("worst_usd", "The positions at their worst", "worst_usd", "$", at_worst)
            paid = item("clearing_usd", "At clearing prices", "clearing_usd", "$", at_latest)
        children, least = [mwh, worst, paid], f.least(0, f.Ref(worst.name), f.Ref(paid.name))
        formula = f.Ref("mwh") * (0 - least) if mwh.value > 0 else 0 - least
    values = {child.name: child for child in children}
    walk: Walk[Fraction, None] = Walk(Fractions(), lambda cited, _: values[cited.text(str)].value)
    winner = walk.winner(least, None) if part["month"] else 0
    return Node(
        name,
        title,
        Fraction(part["amount"]),
        formula=formula.text(str),
        worked=_with_numbers(formula, lambda cited: values[cited].shown, lambda _: winner),
        section="§16.11.4.5(2)" if part["month"] else "§16.11.4.5(3)",
        children=[replace(c, binding=0 < at == winner) for at, c in enumerate(children)],
    )
