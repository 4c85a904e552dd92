"""OUT: invoices outstanding and amounts not yet billed. §16.11.4.3(1)."""

from ercot_credit.exposure import timeline as spans
from ercot_credit.exposure.formula import Operand, Ref, Window, greatest, least, over, v, when
from ercot_credit.exposure.terms.catalog import define, term
from ercot_credit.exposure.terms.inputs import EAL
from ercot_credit.rulebook import RuleSet


def _define_billing(prefix: str, whose: str, resettled: Operand) -> None:
    """OIA and UDAA, which are worked out alike for QSEs and for CRR accounts."""

    def its(name: str) -> Ref:
        return Ref(prefix + name)

    billed = Window(((its("dal"), spans.DAM_BILLED), (its("rtl"), spans.INITIAL_BILLED)))
    debits, credits = its("invoice_debit"), its("invoice_credit")
    assumed = Window(((debits, spans.NOT_YET_PAID), (credits, spans.NOT_YET_PAID_OUT)))
    oia = when(v.supplies_invoices, its("invoiced"), its("invoiced") + its("assumed"))
    for name, title, formula, cause in (
        ("billed", "The date's DAM and Initial Statements", billed, ""),
        ("invoice", "The date's assumed invoice", its("billed") + resettled, ""),
        ("invoice_debit", "Assumed invoice to pay", greatest(0, its("invoice")), "invoices"),
        ("invoice_credit", "Assumed invoice to be paid out", least(0, its("invoice")), "invoices"),
        ("assumed", "Assumed invoices outstanding", assumed, ""),
        ("oia", "Outstanding Invoice Amounts", oia, ""),
        ("udaa", "Unbilled Day-Ahead Amounts", over(spans.DAM_UNISSUED, its("dal_estimated")), ""),
    ):
        define(prefix + name, title + whose, EAL, formula, cause=cause)


_define_billing(
    "", "", v.final + v.true_up + when(v.has_resettled_excluded, v.resettled_excluded, 0)
)
_define_billing("crr_", ", CRR accounts", v.crr_resettled)

define("finals", "Recent Final Statements", EAL, over(spans.RESETTLED, v.final))
define("true_ups", "Recent True-Up Statements", EAL, over(spans.RESETTLED, v.true_up))
define("final_days", "Their Operating Days", EAL, over(spans.RESETTLED, v.final_day), "count")
define("true_up_days", "Their Operating Days", EAL, over(spans.RESETTLED, v.true_up_day), "count")


@term(EAL, "Unbilled Final Amounts")
def ufa(_: RuleSet) -> Operand:
    return v.ufd * v.finals / greatest(1, v.final_days)


@term(EAL, "Unbilled True-Up Amounts")
def uta(_: RuleSet) -> Operand:
    return v.utd * v.true_ups / greatest(1, v.true_up_days)


@term(EAL, "Outstanding Unpaid Transactions")
def out(_: RuleSet) -> Operand:
    return v.oia + v.udaa + v.ufa + v.uta + when(v.toa, 0, v.card)
