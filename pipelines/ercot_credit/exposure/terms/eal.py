"""Estimated Aggregate Liability. §16.11.4.2 and §16.11.4.3."""

from dataclasses import replace

from ercot_credit.exposure import timeline as spans
from ercot_credit.exposure.formula import (
    CloseOutDays,
    Formula,
    Operand,
    Peak,
    Ref,
    Window,
    ceil,
    greatest,
    least,
    over,
    v,
    when,
)
from ercot_credit.exposure.terms.catalog import define, reading, term
from ercot_credit.exposure.terms.inputs import EAL, IEL, RTL
from ercot_credit.rulebook import RuleSet


@term(EAL, "Days to close out a default", "days", "calendar")
def m1a(rules: RuleSet) -> Operand:
    return CloseOutDays(v.m1d, reading("m1a_counts_today", rules))


@term(EAL, "Days to move its customers", "days")
def m1b(_: RuleSet) -> Operand:
    transition = 2 + greatest(1, (v.esi_ids / v.esi_rate + 1) / 2)
    return when(v.represents_load, ceil(least(v.m1b_cap, transition * (1 - v.discount_factor))), 0)


@term(EAL, "Days of forward exposure", "days")
def m1(_: RuleSet) -> Operand:
    return when(v.has_own_m1, v.own_m1, v.m1a + v.m1b)


def _less_excluded(name: str, total: Ref, span: spans.Span) -> Formula:
    """An excluded statement counts as 0, and its day still counts."""
    excluded, has_any = f"excluded_{name}", f"has_excluded_{name}"
    define(excluded, "Statements that ERCOT excludes", EAL, over(span, Ref(f"{name}_excluded")))
    define(has_any, "Some are excluded", EAL, over(span, Ref(f"is_{name}_excluded")), "count")
    return total - when(Ref(has_any), Ref(excluded), 0)


# Look-backs: the settled average is worked out afresh as of each earlier day.
define("settled_rtl", "RTL of the latest settled days", EAL, over(spans.SETTLED, v.rtl))
_COUNTED_RTL = _less_excluded("rtl", v.settled_rtl, spans.SETTLED)
define("mean_rtl", "Mean settled RTL", EAL, _COUNTED_RTL / spans.SETTLED_DAYS)
define("day_rtle", "RTLE as of the day", EAL, v.rfaf * v.m1 * v.mean_rtl)
define("day_bare_rtle", "RTLE as of the day, before RFAF", EAL, v.m1 * v.mean_rtl)
define("day_urta", "URTA as of the day", EAL, v.m2 * v.mean_rtl)
define("rtle_days", "Look-back of RTLE", EAL, when(v.toa, v.lr_trader, v.lr_rtle), "days")
define("urta_days", "Look-back of URTA", EAL, when(v.toa, v.lr_trader, v.lr_urta), "days")


def peak_of(figure: str, rules: RuleSet) -> Peak:
    """The look-back under `rtle` or `urta`."""
    is_bare = figure == "rtle" and rules.rfaf_after_peak
    daily = v.day_bare_rtle if is_bare else Ref(f"day_{figure}")
    return Peak(daily, Ref(f"{figure}_days"), reading("lookback_counts_today", rules))


@term(EAL, "RTLE before RFAF")
def bare_rtle(rules: RuleSet) -> Operand:
    return replace(peak_of("rtle", rules), daily=v.day_bare_rtle)


@term(EAL, "Real-Time Liability Extrapolated")
def rtle(rules: RuleSet) -> Operand:
    return v.rfaf * v.bare_rtle if rules.rfaf_after_peak else peak_of("rtle", rules)


@term(EAL, "Unbilled Real-Time Amount")
def urta(rules: RuleSet) -> Operand:
    return peak_of("urta", rules)


# max(rtlcu·RTL, rtlcd·RTL) is rtlcu of a day that it owes, and rtlcd of a day that it is owed.
define("rtl_debit", "RTL, if due to ERCOT", RTL, greatest(0, v.rtl))
define("rtl_credit", "RTL, if due from ERCOT", RTL, least(0, v.rtl))
define("rtl_debit_kept", "RTL as estimated, if due to ERCOT", RTL, greatest(0, v.rtl_kept))
define("rtl_credit_kept", "RTL as estimated, if due from ERCOT", RTL, least(0, v.rtl_kept))
define("rtl_debit_estimated", "Estimated RTL, if due to ERCOT", RTL, greatest(0, v.rtl_estimated))
define("rtl_credit_estimated", "Estimated RTL, if due from ERCOT", RTL, least(0, v.rtl_estimated))
define(
    "unsettled_debits",
    "Unsettled RTL due to ERCOT",
    EAL,
    over(spans.UNSETTLED, v.rtl_debit_estimated),
)
define(
    "unsettled_credits",
    "Unsettled RTL due from ERCOT",
    EAL,
    over(spans.UNSETTLED, v.rtl_credit_estimated),
)
define(
    "meters_copied", "Days with a copied meter", RTL, over(spans.UNSETTLED, v.meter_copied), "count"
)


@term(EAL, "Recent RTL due to ERCOT")
def recent_debits(rules: RuleSet) -> Operand:
    settled = v.rtl_debit_kept if rules.rtlf_estimates else v.rtl_debit
    return Window(
        ((settled, spans.RECENT_SETTLED), (v.rtl_debit_estimated, spans.RECENT_UNSETTLED))
    )


@term(EAL, "Recent RTL due from ERCOT")
def recent_credits(rules: RuleSet) -> Operand:
    settled = v.rtl_credit_kept if rules.rtlf_estimates else v.rtl_credit
    return Window(
        ((settled, spans.RECENT_SETTLED), (v.rtl_credit_estimated, spans.RECENT_UNSETTLED))
    )


@term(EAL, "Real-Time Liability Completed and Not Settled")
def rtlcns(_: RuleSet) -> Operand:
    return v.rtlcu * v.unsettled_debits + v.rtlcd * v.unsettled_credits


@term(EAL, "Real-Time Liability Forward")
def rtlf(_: RuleSet) -> Operand:
    return v.rtlfp * (v.rtlcu * v.recent_debits + v.rtlcd * v.recent_credits)


define("issued_dal", "DAL of the latest statements", EAL, over(spans.DAM_ISSUED, v.dal))
_COUNTED_DAL = _less_excluded("dal", v.issued_dal, spans.DAM_ISSUED)


@term(EAL, "Day-Ahead Liability Extrapolated")
def dale(_: RuleSet) -> Operand:
    return v.dfaf * v.m1 * _COUNTED_DAL / spans.DAM_DAYS


define(
    "week_prices", "The week's prices at HB_HUBAVG", IEL, over(spans.RECENT, v.hub_prices), "$/MWh"
)
define("week_intervals", "Their number", IEL, over(spans.RECENT, v.hub_intervals), "count")
define("rtaep", "Mean real-time price", IEL, v.week_prices / greatest(1, v.week_intervals), "$/MWh")


@term(IEL, "IEL takes part", "flag")
def has_iel(_: RuleSet) -> Operand:
    return v.is_new * greatest(v.represents_load, v.represents_generation)


@term(IEL, "Least real-time share", "ratio")
def least_share(_: RuleSet) -> Operand:
    """A tenth for a counter-party with both load and generation, else a fifth."""
    return (2 - v.represents_load * v.represents_generation) / 10


@term(IEL, "Initial Estimated Liability")
def iel(_: RuleSet) -> Operand:
    load = v.daily_load_mwh * greatest(v.least_share, v.rt_factor_load)
    generation = v.daily_generation_mwh * greatest(v.least_share, v.rt_factor_generation)
    mwh = when(v.represents_load, load, 0) + when(v.represents_generation, generation, 0)
    return when(v.has_iel, mwh * v.rtaep * (v.m1 + v.m2), 0)


@term(EAL, "Estimated Aggregate Liability")
def eal(rules: RuleSet) -> Operand:
    forward = when(v.has_iel, greatest(v.iel, v.rtle, v.rtlf), greatest(v.rtle, v.rtlf))
    computed = forward + v.dale + greatest(v.rtlcns, v.urta) + v.out + when(v.toa, 0, v.ile)
    pul = v.pul if rules.pul_inside_eal else 0
    return when(v.has_supplied_eal, v.supplied_eal, computed + pul)


define("eal_q", "EAL of QSEs with load or generation", EAL, when(v.toa, 0, v.eal))
define("eal_t", "EAL of QSEs that only trade", EAL, when(v.toa, v.eal, 0))


@term(EAL, "EAL of CRR accounts")
def eal_a(_: RuleSet) -> Operand:
    return when(v.has_supplied_eal_a, v.supplied_eal_a, v.crr_oia + v.crr_udaa)
