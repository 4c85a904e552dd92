"""The explanation as the page shows it: without steps that only pass a value on."""

from dataclasses import dataclass, replace
from datetime import date

from ercot_credit import Node

_LIABILITIES = ("rtl", "dal", "rtl_estimated", "dal_estimated")
_FEED_OF_SUM = {
    "load_usd": "load",
    "generation_usd": "generation",
    **dict.fromkeys(
        ("sold_usd", "bought_usd", "sold_bilateral_usd", "bought_bilateral_usd"), "trades"
    ),
    **dict.fromkeys(("dart_usd", "dart_abs_usd"), "dam_awards"),
    "as_only_usd": "as_awards",
}
ACTIVITY_FEEDS = tuple(dict.fromkeys(_FEED_OF_SUM.values()))
_OPEN_DEPTH = 2


@dataclass(frozen=True)
class Step:
    node: Node
    value: str
    binding: bool
    is_open: bool
    day: date | None
    feed: str | None
    """Set where the amount is a sum of that feed's interval rows on `day`."""
    children: list[Step]


def _value(node: Node) -> str:
    shown = node.shown
    sign, digits = "−" * shown.startswith("-"), shown.lstrip("-")
    if node.unit in ("$", "$/MWh"):
        return f"{sign}${digits}{node.unit[1:]}"
    if node.unit == "flag":
        return "Yes" if node.value else "No"
    unit = "day" if (node.unit, digits) == ("days", "1") else node.unit
    return sign + digits + ("" if unit in ("ratio", "number", "count") else f" {unit}")


def _condensed(node: Node) -> Node:
    """A condition is told by its parent's note, and a run of zeros by their sum."""
    if not node.children and not node.formula:
        return node
    children = [child for child in node.children if child.role != "condition"]
    if all(child.day and not child.value and not child.note for child in children):
        children = []
    if len(children) == 1 and children[0].children:
        (only,) = children
        if node.formula in (only.name, f"cents({only.name})"):
            inner = _condensed(only)
            return replace(
                inner, name=node.name, title=node.title, binding=node.binding, day=node.day
            )
    formula, worked = node.working
    return replace(node, formula=formula, worked=worked if formula else "", children=children)


def steps(node: Node, depth: int = 0, day: date | None = None, parent: str = "") -> Step:
    """At first the way from TPE to what binds is open."""
    node = _condensed(node)
    day = node.day or day
    # An estimated liability's items are named after their account and feed.
    source = node.name.rpartition(" ")[2] if parent in _LIABILITIES else None
    feed = source if source in ACTIVITY_FEEDS else _FEED_OF_SUM.get(node.name)
    binding = node.binding and node.unit == "$" and bool(node.value)
    return Step(
        node,
        _value(node),
        binding,
        is_open=depth < _OPEN_DEPTH or (depth == _OPEN_DEPTH and binding),
        day=day,
        feed=feed,
        children=[steps(child, depth + 1, day, node.name) for child in node.children],
    )
