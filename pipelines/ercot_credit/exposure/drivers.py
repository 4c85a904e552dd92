"""The main driver of each TPE, in words: the largest part of the branch that binds."""

from collections.abc import Callable, Iterator

import polars as pl
from polars import col

from ercot_credit.exposure.engine.evaluation import Columns, Walk, Where
from ercot_credit.exposure.engine.exact import Exact
from ercot_credit.exposure.engine.sheet import Sheet
from ercot_credit.exposure.formula import Formula, Ref, v
from ercot_credit.exposure.terms import TERMS

_SECURED = {
    v.fce: "Future exposure of its CRRs (FCE)",
    v.ia: "The Independent Amount",
    v.eal_a: "Day-ahead liability of its CRRs",
}
_FLOOR = {
    v.mce_net: "The MCE floor: load and trades",
    v.mce_load: "The MCE floor: load",
    v.mce_generation: "The MCE floor: generation",
    v.mce_dam: "The MCE floor: day-ahead awards",
    v.imce: "The minimum for a trader (IMCE)",
}
_LIABILITY = {
    v.rtle: "Settled real-time liability, at its peak (RTLE)",
    v.rtlf: "Real-time liability of the last week (RTLF)",
    v.iel: "A newcomer's initial estimate (IEL)",
    v.dale: "Day-ahead purchases (DALE)",
    v.rtlcns: "Unsettled real-time liability (RTLCNS)",
    v.urta: "Unbilled real-time liability (URTA)",
    v.out: "Unpaid invoices and unbilled amounts (OUT)",
    v.ile: "Incremental Load Exposure",
    v.pul: "Potential Uplift",
    v.eal_a: _SECURED[v.eal_a],
}
_PARTS = _SECURED | _FLOOR | _LIABILITY


def driver(sheet: Sheet, at: Callable[[Formula], Exact], is_overridden: pl.Series) -> pl.Expr:
    """For a frame of figures, at whose rows `at` gives any formula."""
    walk: Walk[Exact, None] = Walk(Columns(), lambda cited, _: at(cited))

    def binding(formula: Formula, where: Where) -> Iterator[tuple[Formula, Where]]:
        if not isinstance(formula, Ref):
            for part, binds in walk.branches(formula, None):
                yield from binding(part, where & binds)
        elif formula in _PARTS:
            yield formula, where
        elif formula.name in TERMS:
            yield from binding(sheet.formula(formula.name), where)

    def largest(parts: dict[Ref, str], bound: list[tuple[Formula, Where]]) -> pl.Expr:
        amounts = {
            words: pl.when(pl.any_horizontal(False, *(w for p, w in bound if p == part))).then(
                part.name
            )
            for part, words in parts.items()
        }
        most = pl.max_horizontal(amounts.values())
        return pl.coalesce(
            pl.when(its == most).then(pl.lit(words)) for words, its in amounts.items()
        )

    everywhere = is_overridden | True
    in_tpea, in_tpes = (
        list(binding(x, everywhere)) for x in (v.tpea_calculated, v.tpes_calculated)
    )
    return pl.coalesce(
        pl.when(is_overridden).then(pl.lit("An approved override")),
        pl.when(col("tpe") == 0).then(pl.lit("No exposure")),
        pl.when(col("tpes") > col("tpea")).then(largest(_SECURED, in_tpes)),
        pl.when(col("pul") * 2 > col("tpea")).then(pl.lit(_LIABILITY[v.pul])),
        largest(_FLOOR, in_tpea),
        pl.when(at(v.has_supplied_eal).is_positive()).then(pl.lit("A supplied EAL")),
        largest(_LIABILITY, in_tpea),
    )
