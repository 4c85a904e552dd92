"""The forward adjustment factors, RFAF and DFAF. §16.11.4.3.3."""

from ercot_credit.exposure.formula import (
    Formula,
    Items,
    Operand,
    Ref,
    ceil,
    greatest,
    least,
    round4,
    v,
    when,
)
from ercot_credit.exposure.forward import WEEKS
from ercot_credit.exposure.terms.catalog import TERMS, Term, define, given, optional
from ercot_credit.rulebook import RuleSet

FACTORS, CAUSE = "16.11.4.3.3", "forward_factors"

_WHOLE = Items(("marks_are_whole",), flag=True)
define("has_marks", "Futures mark every hour of three weeks", FACTORS, _WHOLE, "flag", CAUSE)
for _week in WEEKS:
    _marks, _hours = f"week{_week}_marks", f"week{_week}_hours"
    given(_marks, f"Sum of the marks of week {_week}'s hours", FACTORS, CAUSE, "$/MWh")
    given(_hours, f"Hours in week {_week}", FACTORS, CAUSE, "count")
    _mean = Ref(_marks) / greatest(1, Ref(_hours))
    define(f"week{_week}_mark", f"Mean mark of week {_week}", FACTORS, _mean, "$/MWh")


def _define_factor(name: str, market: str, feed: str, weight: str) -> None:
    """The first that exists of the day's own, the one from futures, the last one, and 1."""
    own, last, futures = (f"{source}_{name}" for source in ("day", "last", "futures"))
    total, count, mean = (f"north_{feed}_{part}" for part in ("total", "count", "mean"))
    optional(own, f"The day's {name.upper()}", FACTORS, CAUSE, "ratio")
    optional(last, f"An earlier day's {name.upper()}", FACTORS, CAUSE, "ratio")
    optional(total, f"Sum of HB_NORTH's {market} prices", FACTORS, CAUSE, "$/MWh")
    given(count, "Their number", FACTORS, CAUSE, "count")
    at_hub = Ref(total) / greatest(1, Ref(count))
    define(mean, f"Mean {market} price at HB_NORTH", FACTORS, at_hub, "$/MWh")

    w1, w2, w3 = (Ref(f"{weight}{week}") for week in WEEKS)
    weighted = w1 * v.week1_mark + w2 * v.week2_mark + w3 * v.week3_mark
    worked_out = round4(greatest(0, weighted) / ((w1 + w2 + w3) * Ref(mean)))
    can_be = when(v.has_marks, Ref(f"has_{total}") * least(1, ceil(w1 + w2 + w3)), 0)

    def either(source: str, otherwise: Operand) -> Formula:
        return when(Ref(f"has_{source}"), Ref(source), otherwise)

    def factor(rules: RuleSet) -> Operand:
        if not rules.forward_factors:
            return 1
        return either(own, either(futures, either(last, 1)) if rules.derived_factors else 1)

    def has_futures(rules: RuleSet) -> Operand:
        return can_be if rules.derived_factors else 0

    def from_futures(rules: RuleSet) -> Operand:
        return when(Ref(f"has_{futures}"), worked_out, 0) if rules.derived_factors else 0

    for term in (
        Term(name, f"{market.capitalize()} forward adjustment factor", FACTORS, "ratio", factor),
        Term(f"has_{futures}", f"Futures give {name.upper()}", FACTORS, "flag", has_futures),
        Term(futures, f"{name.upper()} from futures", FACTORS, "ratio", from_futures),
    ):
        TERMS[term.name] = term


_define_factor("rfaf", "real-time", "rt_prices", "rwf")
_define_factor("dfaf", "day-ahead", "dam_prices", "dwf")
