"""One walk of a formula serves fractions and columns, and says which branch binds."""

import re
from fractions import Fraction
from pathlib import Path

import pytest

import ercot_credit
from ercot_credit.exposure.engine.evaluation import Columns, Fractions, Walk
from ercot_credit.exposure.engine.exact import Exact
from ercot_credit.exposure.formula import Ref, greatest, least, over, round4, v, when
from ercot_credit.exposure.terms import TERMS, Term, check_names
from ercot_credit.exposure.timeline import RECENT
from in_memory import InMemory
from markets import DAY, HUB, Market, figures

A, B = Ref("a"), Ref("b")
VALUES = {A: [1, 5, 2], B: [3, 0, 2]}
ONE = Walk(Fractions(), lambda cited, row: Fraction(VALUES[cited][row]))
ALL = Walk(Columns(), lambda cited, _: Exact.of(VALUES[cited]))


@pytest.mark.parametrize(
    ("formula", "values", "winners"),
    [
        (greatest(0, A, B), [3, 5, 2], [2, 1, 1]),
        (least(A, B), [1, 0, 2], [0, 1, 0]),
        (when(B, round4(A / B), 7), [Fraction("0.3333"), 7, 1], [0, 1, 0]),
    ],
)
def test_fractions_and_columns_agree_and_of_equals_the_first_binds(formula, values, winners):
    assert [ONE.value(formula, row) for row in range(3)] == values
    assert ALL.value(formula, None).fractions() == values
    assert [ONE.winner(formula, row) for row in range(3)] == winners
    rows = zip(*(binds for _, binds in ALL.branches(formula, None)), strict=True)
    assert [row.index(True) for row in rows] == winners


@pytest.mark.parametrize(
    "definition",
    [
        lambda _: Ref("btfc") * 2,
        lambda _: over(RECENT, Ref("btfc")),
        lambda rules: Ref("btfc") if rules.crra else 0,
    ],
)
def test_a_misspelt_name_in_a_term_fails_the_check_that_its_import_runs(monkeypatch, definition):
    monkeypatch.setitem(TERMS, "slip", Term("slip", "", "", "$", definition))
    with pytest.raises(NameError, match=r"The term slip cites btfc.* Is it btcf"):
        check_names()


def test_a_name_cited_anywhere_else_exists_and_a_misspelt_one_is_refused():
    texts = (file.read_text("utf-8") for file in Path(ercot_credit.__file__).parent.rglob("*.py"))
    source = "".join(text for text in texts if "exposure.formula" in text or "formula as f" in text)
    cited = set(re.findall(r"\bv\.([a-z]\w*)\b(?!\()", source))
    assert {getattr(v, name).name for name in cited} >= {"tpe", "jump_ratio"}
    with pytest.raises(NameError, match="Is it tpea"):
        _ = v.tpeaa


@pytest.mark.parametrize(
    ("rfaf", "mce", "driver"),
    [
        (1, 48_000, "The MCE floor: day-ahead awards"),
        ("0.25", 22_500, "The minimum for a trader (IMCE)"),
    ],
)
def test_the_main_driver_is_in_the_branch_that_binds(rfaf, mce, driver):
    """The day-ahead leg is 100 MW × 24 h × $20 = $48,000 before RFAF; IMCE is $22,500."""
    market = Market()
    market.party("TRADER", independent_amount=0)
    market.prices(HUB, 20, 40)
    market.award("TRADER", "energy_offer", 100)
    market.add("forward_factors", day=DAY, rfaf=rfaf, dfaf=1)
    row = figures(InMemory(market), "TRADER")
    assert (row["mce_dam"], row["tpe"], row["driver"]) == (48_000, mce, driver)
