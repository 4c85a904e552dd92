import json
import math
import re
from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest

from ercot_credit import InputError
from in_memory import InMemory
from markets import ago, retail_market


def cents(value):
    return Fraction(math.floor(abs(value) * 100 + Fraction(1, 2)), 100) * (1 if value > 0 else -1)


def recomputed(node):
    """From the JSON alone: the printed formula, on the children's values."""
    values = [Fraction(child["exact"]) for child in node["children"]]
    if node["formula"].startswith("Σ"):
        return sum(values)
    if node["formula"].startswith("max of"):
        return max(values)
    python = node["formula"].replace("−", "-").replace("×", "*")
    python = re.sub(r"(?<![\w.])(\d+)", r"Fraction(\1)", python)
    names = {child["name"]: value for child, value in zip(node["children"], values, strict=True)}
    return eval(python, {"Fraction": Fraction, "ceil": math.ceil, "cents": cents}, names)


def nodes(node):
    yield node
    for child in node["children"]:
        yield from nodes(child)


def find(tree, name):
    return next(node for node in tree.walk() if node.name == name)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "rules"),
    [
        ("tangle", "nodal-2026"),
        (2, "nprr639-baseline"),
    ],
)
def test_each_node_follows_from_its_children_and_equals_what_is_published(published, case, rules):
    workspace = published(case, rules)
    days, checked = workspace.published_days(), 0
    for day in (days[0], days[len(days) // 2], days[-1]):
        for row in workspace.show(day).to_dicts():
            tree = json.loads(json.dumps(workspace.explain(row["counter_party"], day).to_json()))
            for node in nodes(tree):
                if node["formula"]:
                    assert recomputed(node) == Fraction(node["exact"]), node["name"]
                    checked += 1
                else:
                    assert not node["children"]
                if node["unit"] == "$" and isinstance(row.get(node["name"]), Decimal):
                    assert Decimal(node["value"]) == row[node["name"]], node["name"]
    assert checked > 1000


@pytest.fixture(scope="module")
def retail(tmp_path_factory):
    market = retail_market()
    market.take("load", day=ago(2))
    market.add("statements", account="RETAIL", day=ago(8), statement="initial", amount=900_000)
    return InMemory(market).published(tmp_path_factory.mktemp("retail"))


def test_the_branch_that_binds_is_marked(retail):
    total = find(retail.explain("RETAIL"), "tpea_calculated")
    assert [child.name for child in total.children if child.binding] == ["eal_q", "eal_t", "eal_a"]
    assert total.worked.count("▸") == 1
    # GENCO is owed money, so its floor binds: the generation leg.
    floor = find(retail.explain("GENCO"), "mce")
    assert "mce_generation" in [child.name for child in floor.children if child.binding]
    assert "mce_net" not in [child.name for child in floor.children if child.binding]


def test_the_day_that_sets_a_peak_is_named(retail):
    # The mean grows until it holds 14 days. On the 17th a $68 day leaves it for a $51 one.
    peak = find(retail.explain("RETAIL"), "rtle")
    assert [child.day for child in peak.children if child.binding] == [date(2024, 4, 16)]
    assert "set on 2024-04-16" in peak.note
    assert len(peak.children) == 20


def test_what_is_estimated_or_supplied_says_so(retail):
    notes = {node.name: node.note for node in retail.explain("RETAIL").walk() if node.note}
    assert notes["RETAIL initial statement"] == "supplied"
    copied = [n for n in retail.explain("RETAIL").walk() if "copied from 2024-04-08" in n.note]
    # 960 MWh at April 15's $55.
    assert {(node.name, node.value) for node in copied} == {("RETAIL load", 52_800)}


def test_collateral_can_be_explained_too(retail):
    remainder = retail.explain("retail", figure="remainder")
    assert remainder.worked == "1,000,000.00 − 200,000.00 − 0.00 − 0.00"


def test_a_misspelt_name_gets_the_nearest(retail):
    with pytest.raises(InputError, match="Did you mean RETAIL"):
        retail.explain("RETIAL")
    with pytest.raises(InputError, match="Did you mean rtqqnet"):
        retail.explain("RETAIL", figure="rtqnet")
