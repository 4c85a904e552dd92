"""The terms that come straight from the basis, with the cause that each one's changes go to."""

from ercot_credit.exposure.formula import Items
from ercot_credit.exposure.terms.catalog import define, given, optional

MCE, IEL, EAL = "16.11.4.1(2)", "16.11.4.2", "16.11.4.3(1)"
DAL, RTL = "16.11.4.3.1", "16.11.4.3.2"

# An Operating Day's sums.
given("load_usd", "Load at real-time prices", MCE, "activity")
given("generation_usd", "Generation at real-time prices", MCE, "activity")
given("sold_usd", "Net trade sales", MCE, "activity")
given("bought_usd", "Net trade purchases", MCE, "activity")
given("sold_bilateral_usd", "Net trade sales, by other counter-party", MCE, "activity")
given("bought_bilateral_usd", "Net trade purchases, by other counter-party", MCE, "activity")
given("dart_usd", "Awards at day-ahead less real-time prices", MCE, "activity")
given("dart_abs_usd", "Awards at day-ahead less real-time prices, absolute", MCE, "activity")
given("as_only_usd", "AS-only awards at day-ahead less real-time prices", MCE, "activity")
given("meter_copied", "A meter's day is copied from an earlier week", RTL, "activity", "flag")
given("doubtful", "A waiver let this figure rest on missing data", "", "activity", "flag")

# A supplied statement takes the place of its account's estimate once it is issued.
for _name, _title, _section, _cause in (
    ("rtl", "Real-time liability", RTL, "activity"),
    ("dal", "Day-ahead liability", DAL, "activity"),
    ("crr_dal", "Day-ahead liability of CRR accounts", DAL, "crrs"),
    ("crr_rtl", "Real-time liability of CRR accounts", RTL, "crrs"),
):
    _estimated = Items((_name, f"{_name}_replaced"))
    _settled = Items((_name, f"{_name}_supplied"))
    define(f"{_name}_estimated", f"{_title}, estimated", _section, _estimated, cause=_cause)
    define(_name, _title, _section, _settled, cause=_cause)
_KEPT = Items(("rtl", "rtl_replaced", "rtl_stated_only"))
define("rtl_kept", "Real-time liability, as estimated if it can be", RTL, _KEPT, cause="activity")

# Statements that ERCOT keeps out of its extrapolations. The first two are also in `rtl` and `dal`.
given("rtl_excluded", "Excluded Initial Statements", EAL, "statements")
given("dal_excluded", "Excluded DAM Statements", EAL, "statements")
for _name in ("rtl_excluded", "dal_excluded"):
    _any = Items((_name,), flag=True)
    define(f"is_{_name}", "A statement is excluded", EAL, _any, "flag", "statements")

# By their day of issue.
optional("resettled_excluded", "Excluded Final and True-Up Statements", EAL, "statements")
given("final", "Final Statements issued", EAL, "statements")
given("true_up", "True-Up Statements issued", EAL, "statements")
given("crr_resettled", "Final and True-Up Statements of CRR accounts", EAL, "statements")
given("final_day", "Operating Days with a Final Statement", EAL, "statements", "count")
given("true_up_day", "Operating Days with a True-Up Statement", EAL, "statements", "count")

given("invoiced", "Supplied invoices outstanding", EAL, "invoices")
given("crr_invoiced", "Supplied invoices of CRR accounts outstanding", EAL, "invoices")
given("supplies_invoices", "Settlement invoices are supplied", EAL, "invoices", "flag")

given("has_qse", "Holds a QSE", MCE, "registration", "flag")
given("has_crr_account", "Holds a CRR account", "16.16.1(1)(d)", "registration", "flag")
given("represents_load", "Represents load", MCE, "registration", "flag")
given("represents_generation", "Represents generation", MCE, "registration", "flag")
given("is_new", "Within its first 40 days", EAL, "registration", "flag")
given("own_nucadj", "Its own NUCADJ", MCE, "registration", "ratio")
given("esi_ids", "ESI IDs served", EAL, "registration", "count")
given("discount_factor", "Discount on M1b", EAL, "registration", "ratio")
given("daily_load_mwh", "Expected daily load", IEL, "registration", "MWh")
given("daily_generation_mwh", "Expected daily generation", IEL, "registration", "MWh")
given("rt_factor_load", "Share of load bought in real time", IEL, "registration", "ratio")
given("rt_factor_generation", "Share of output sold in real time", IEL, "registration", "ratio")
optional("own_m1", "Its own M1", EAL, "calendar", "days")
optional("own_ia", "Its own Independent Amount", "16.16.1(1)(d)", "registration")

given("hub_prices", "Sum of HB_HUBAVG's real-time prices", IEL, "hub", "$/MWh")
given("hub_intervals", "Intervals with a price at HB_HUBAVG", IEL, "hub", "count")

given("ile", "Incremental Load Exposure", EAL, "adjustments")
given("card", "CRR Auction Revenue Distribution", EAL, "adjustments")
given("pul", "Potential Uplift", MCE, "adjustments")
given("locked", "Locked for a CRR auction", "16.11.4.6.1(3)", "adjustments")
given("crr_bilateral", "Exposure of bilateral CRR trades", "16.11.5(2)", "adjustments")
optional("supplied_eal", "Supplied EAL", EAL, "adjustments")
optional("supplied_eal_a", "Supplied EAL of CRR accounts", EAL, "adjustments")
optional("supplied_fce", "Supplied FCE", "16.11.4.5(1)", "adjustments")
optional("override_tpea", "Override of TPEA", "16.11.4.1(3)", "overrides")
optional("override_tpes", "Override of TPES", "16.11.4.1(3)", "overrides")

SECURED_FORMS = ("cash", "letter_of_credit", "surety_bond")
OTHER_FORMS = ("guarantee", "unsecured")
define("secured", "Secured collateral", "16.11.3", Items(SECURED_FORMS))
define("unsecured", "Guarantees and unsecured credit", "16.11.3", Items(OTHER_FORMS))
define(
    "has_security",
    "Collateral is on record",
    "16.11.3",
    Items(SECURED_FORMS + OTHER_FORMS, flag=True),
    "flag",
)
