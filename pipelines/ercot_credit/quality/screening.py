"""Tells quickly that figures pass the identities, which takes Great Expectations far longer.

It reads the same suite and never fails anything: what it cannot pass is for the gate to judge.
"""

from collections.abc import Mapping
from typing import Any

import polars as pl
from polars import col

from ercot_credit.quality.plausibility import beside_those_due
from ercot_credit.quality.suites import Suite


def plainly_add_up(identities: Suite, figures: pl.DataFrame, due: pl.DataFrame) -> bool:
    """`due` has each (day, counter_party) that should have figures."""
    holds = (_holds(one["type"], one["kwargs"]) for one in identities.definition["expectations"])
    return bool(beside_those_due(figures, due).select(pl.all_horizontal(holds).all()).item())


def _holds(kind: str, asked: Mapping[str, Any]) -> pl.Expr:
    if not asked.keys() <= {"column", "column_A", "column_B", "min_value", "max_value"}:
        return pl.lit(False)
    bounds = asked.get("min_value", -float("inf")), asked.get("max_value", float("inf"))
    match kind:
        case "expect_table_row_count_to_be_between":
            return pl.len().is_between(*bounds)
        case "expect_column_pair_values_to_be_equal":
            return col(asked["column_A"]).eq_missing(col(asked["column_B"])).all()
        case "expect_column_values_to_not_be_null":
            return col(asked["column"]).is_not_null().all()
        case "expect_column_values_to_be_between":
            return col(asked["column"]).is_between(*bounds).all()
    return pl.lit(False)
