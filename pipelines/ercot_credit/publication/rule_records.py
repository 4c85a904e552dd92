"""The rules that a publication was made under, as it records them."""

from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from ercot_credit.rulebook import RULE_SETS, DatedValue, Rulebook, Rulebooks, RuleSet

Record = dict[str, Any]

_BASELINE = ("bilateral_netting", "absolute_dart", "crra", "pul_inside_eal", "unsecured_counts")
_GREY_BOX = ("settled_mce_days", "trade_only_activity")
# Format 1 records no switches, and was always made under these. Its Readings are those shipped.
_FORMAT_1 = {
    "nprr639-baseline": _BASELINE,
    "nprr639": (*_BASELINE, *_GREY_BOX),
    "nodal-2026": (*_GREY_BOX, "forward_factors", "load_floor", "daswcap", "readings"),
}


def rule_set_of(rules: str, switches: tuple[str, ...] | None) -> RuleSet:
    return RULE_SETS[rules].switched(_FORMAT_1[rules] if switches is None else switches)


def parameter_values(rulebook: Rulebook) -> dict[str, list[Record]]:
    """Every dated value of the exposure parameters."""
    return {
        name: [
            {"value": str(dated.value)}
            | ({"from": dated.valid_from.isoformat()} if dated.valid_from > date.min else {})
            | ({"to": dated.valid_to.isoformat()} if dated.valid_to < date.max else {})
            | ({"season": list(dated.season)} if dated.season else {})
            for dated in values
        ]
        for name, values in rulebook.values.items()
        if rulebook.parameters[name].group == "exposure"
    }


def rules_record(rulebooks: Rulebooks) -> Record:
    """The first run's `rules`, `switches` and `parameters`, and those of `later_rules`."""
    first, *later = (
        {"from": since.isoformat(), "rules": book.rules.name}
        | {"switches": list(book.rules.switches), "parameters": parameter_values(book)}
        for since, book in rulebooks.periods
    )
    del first["from"]
    return first | {"later_rules": later}


def rules_on(record: Record, day: date) -> Record:
    """The `rules`, `switches` and `parameters` of one day's run."""
    begun = [later for later in record.get("later_rules", ()) if later["from"] <= day.isoformat()]
    its = [record, *begun][-1]
    switches = rule_set_of(its["rules"], its.get("switches")).switches
    return {"rules": its["rules"], "switches": list(switches), "parameters": its["parameters"]}


def rulebooks_of(record: Record) -> Rulebooks:
    firsts = [date.fromisoformat(later["from"]) for later in record.get("later_rules", ())]
    return Rulebooks(tuple((day, _rulebook(rules_on(record, day))) for day in [date.min, *firsts]))


def _rulebook(record: Record) -> Rulebook:
    values = {
        name: tuple(
            DatedValue(
                Decimal(dated["value"]),
                date.fromisoformat(dated.get("from", date.min.isoformat())),
                tuple(dated["season"]) if "season" in dated else None,
                date.fromisoformat(dated.get("to", date.max.isoformat())),
            )
            for dated in saved
        )
        for name, saved in record["parameters"].items()
    }
    shipped = Rulebook.shipped(record["rules"])
    rules = shipped.rules.switched(record["switches"])
    return replace(shipped, rules=rules, values={**shipped.values, **values})
