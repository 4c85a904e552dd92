"""Minimum Current Exposure. §16.11.4.1(2)."""

from ercot_credit.exposure.formula import Operand, greatest, over, v, when
from ercot_credit.exposure.terms.catalog import define, reading, term
from ercot_credit.exposure.terms.inputs import MCE
from ercot_credit.exposure.timeline import MCE_DAYS
from ercot_credit.rulebook import RuleSet

define("load", "Load over the MCE days", MCE, over(MCE_DAYS, v.load_usd))
define("generation", "Generation over the MCE days", MCE, over(MCE_DAYS, v.generation_usd))
define("as_only", "AS-only awards over the MCE days", MCE, over(MCE_DAYS, v.as_only_usd))
define(
    "nucadj", "Net unit contingent adjustment", MCE, greatest(v.nucadj_min, v.own_nucadj), "ratio"
)
define("t5", "Days of trades", MCE, when(v.represents_load, v.t5_load, v.t5_other), "days")


def saf(rules: RuleSet) -> Operand:
    return 1 if rules.forward_factors else v.saf


@term(MCE, "Trade-only activity", "flag")
def toa(rules: RuleSet) -> Operand:
    if not rules.trade_only_activity:
        return 0
    return v.has_qse * (1 - greatest(v.represents_load, v.represents_generation))


@term(MCE, "Net trade sales over the MCE days")
def sold(rules: RuleSet) -> Operand:
    return over(MCE_DAYS, v.sold_bilateral_usd if rules.bilateral_netting else v.sold_usd)


@term(MCE, "Net trade purchases over the MCE days")
def bought(rules: RuleSet) -> Operand:
    return over(MCE_DAYS, v.bought_bilateral_usd if rules.bilateral_netting else v.bought_usd)


@term(MCE, "Net QSE-to-QSE trades")
def rtqqnet(rules: RuleSet) -> Operand:
    """max(net, btcf·net) is all of a net sale and btcf of a net purchase."""
    return (v.sold + v.btcf * v.bought) * saf(rules)


@term(MCE, "Day-ahead awards over the MCE days")
def dart(rules: RuleSet) -> Operand:
    return over(MCE_DAYS, v.dart_abs_usd if rules.absolute_dart else v.dart_usd)


@term(MCE, "Net day-ahead activity")
def dartnet(rules: RuleSet) -> Operand:
    return v.dart if rules.absolute_dart else reading("dart_sign", rules) * (v.dart + v.as_only)


@term(MCE, "Load floor")
def mce_load(rules: RuleSet) -> Operand:
    return v.load * v.t6 / v.n if rules.load_floor else 0


@term(MCE, "Net position leg")
def mce_net(rules: RuleSet) -> Operand:
    physical = v.load * v.t2 - v.generation * (1 - v.nucadj) * v.t3
    return (physical * saf(rules) + v.rtqqnet * v.t5) / v.n


@term(MCE, "Generation leg")
def mce_generation(rules: RuleSet) -> Operand:
    """Cover for output that a unit may fail to deliver."""
    return v.generation * v.nucadj * v.t1 * saf(rules) / v.n


@term(MCE, "Day-ahead leg")
def mce_dam(_: RuleSet) -> Operand:
    return v.dartnet * v.t4 / v.n


@term(MCE, "Initial Minimum Current Exposure")
def imce(rules: RuleSet) -> Operand:
    cap = v.daswcap if rules.daswcap else greatest(v.voll, v.swcap)
    return v.toa * cap * v.nm * v.cif * saf(rules)


@term(MCE, "Minimum Current Exposure")
def mce(rules: RuleSet) -> Operand:
    legs = [*([v.mce_load] if rules.load_floor else []), v.mce_net, v.mce_generation, v.mce_dam]
    if rules.forward_factors:
        return greatest(v.rfaf * v.maf * greatest(*legs), v.maf * v.imce)
    return greatest(0, *legs, v.imce)
