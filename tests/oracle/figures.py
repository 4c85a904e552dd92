"""One counter-party's figures on one day, and the rows that `show --format csv` should print."""

from collections import defaultdict
from fractions import Fraction
from functools import lru_cache
from math import ceil

from oracle.activity import Activity
from oracle.dates import remember, shift, span
from oracle.factors import ForwardFactors
from oracle.fce import FutureExposure
from oracle.parameters import (
    NODAL_SETS,
    NPRR1112,
    NPRR1277,
    RULE_SETS,
    in_force,
    is_before,
    rules_on,
)
from oracle.rounding import printed, rounded

COLUMNS = [
    "day", "counter_party", "rules", "tpe", "tpea", "tpes", "mce", "imce", "rtqqnet", "dartnet",
    "mce_load", "mce_net", "mce_generation", "mce_dam", "eal_q", "eal_t", "eal_a", "rtle", "rtlf",
    "dale", "rtlcns", "urta", "out", "iel", "fce", "ia", "pul", "security", "remainder",
    "shortfall", "acld", "aclc", "utilisation", "flags",
]  # fmt: skip
SECURED, UNSECURED = ("cash", "letter_of_credit", "surety_bond"), ("guarantee", "unsecured")


class Run:
    """A market under one rule set and one history of parameters."""

    def __init__(self, market, rules, changes):
        self.market, self.calendar, self.rules = market, market.calendar, rules
        self.nodal = rules in NODAL_SETS
        self.activity, self.forward, by_method = daily_values(market)
        self.future = by_method[self.nodal]
        self.changes = changes
        remember(self, "parameters", "factor", "m1", "settled_mean", "unissued", "billed")

    def parameters(self, day):
        return in_force(self.rules, day, self.changes)

    def factor(self, name, day):
        return self.forward.factor(name, day, self.parameters(day)) if self.nodal else 1

    def is_trade_only(self, party, today):
        market = self.market
        physical = any(market.represents(party, side, today) for side in ("load", "generation"))
        has_qse = bool(market.held(party, today, "qse"))
        return self.rules != "nprr639-baseline" and has_qse and not physical

    def mce(self, party, today):
        market, activity, p = self.market, self.activity, self.parameters(today)
        n = p["n"]
        if self.rules == "nprr639-baseline":
            days = span(shift(today, -int(n)), shift(today, -1))
        else:
            days = self.calendar.latest_issued("initial", n, today)
        load = gen = trades = dartnet = Fraction(0)
        for day in days:
            trades += activity.trades(party, day, not self.nodal, p["btcf"])
            signed, absolute = activity.spreads(party, day)
            dartnet += signed if self.nodal else absolute
            for row in market.held(party, day, "qse"):
                activity.require_meters(row.account, day, today)
                load += activity.metered("load", row.account, day)
                gen += activity.metered("generation", row.account, day)
                if self.nodal:
                    dartnet += activity.as_spread(row.account, day)
        if self.nodal:
            dartnet *= p["dart_sign"]

        nucadj = max(p["nucadj_min"], market.profile(party, today).nucadj or 0)
        t5 = p["t5_load"] if market.represents(party, "load", today) else p["t5_other"]
        saf = 1 if self.nodal else p["saf"]
        cap = p["daswcap"] if self.nodal else max(p["voll"], p["swcap"])
        rtqqnet = trades * saf
        legs = {
            "mce_net": ((load * p["t2"] - gen * (1 - nucadj) * p["t3"]) * saf + rtqqnet * t5) / n,
            "mce_generation": gen * nucadj * p["t1"] * saf / n,
            "mce_dam": dartnet * p["t4"] / n,
        }
        imce = self.is_trade_only(party, today) * cap * p["nm"] * p["cif"] * saf
        if self.nodal:
            legs["mce_load"] = load * p["t6"] / n
            mce = max(self.factor("rfaf", today) * p["maf"] * max(legs.values()), p["maf"] * imce)
        else:
            mce = max(0, *legs.values(), imce)
        return legs | {"mce": mce, "imce": imce, "rtqqnet": rtqqnet, "dartnet": dartnet}

    def m1(self, party, day):
        p, profile = self.parameters(day), self.market.profile(party, day)
        if profile.m1 is not None:
            return profile.m1
        counted_from = day if p.get("m1a_counts_today", 1) else shift(day, 1)
        m1a = self.calendar.m1a(counted_from, p["m1d"])
        if not self.market.represents(party, "load", day):
            return m1a
        transition = 2 + max(1, ((profile.esi_ids or 0) / p["esi_rate"] + 1) / 2)
        return m1a + ceil(min(p["m1b_cap"], transition * (1 - (profile.discount_factor or 0))))

    def settled_mean(self, party, as_of):
        days = self.calendar.latest_issued("initial", 14, as_of)
        return self.extrapolated(party, "initial", days, as_of) / 14

    def extrapolated(self, party, statement, days, as_of):
        amount = self.activity.amount
        return sum(amount(party, "qse", statement, day, as_of, extrapolated=True) for day in days)

    def rtle(self, party, days, today):
        each = {x: self.m1(party, x) * self.settled_mean(party, x) for x in days}
        if is_before(NPRR1277, self.rules, today):
            return self.factor("rfaf", today) * max(each.values())
        return max(self.factor("rfaf", x) * value for x, value in each.items())

    def unissued(self, statement, last, today):
        days = span(self.market.first_day, last)
        return [day for day in days if self.calendar.issued(statement, day) >= today]

    def udaa(self, party, kind, today):
        days = self.unissued("dam", today, today)
        return sum(self.activity.amount(party, kind, "dam", day, today) for day in days)

    def resettlement_mean(self, party, statement, today):
        total, days = Fraction(0), set()
        for (account, name, day), row in self.market.statements.items():
            if name == statement and 1 <= (today - self.calendar.issued(name, day)).days <= 21:
                ours = [held.account for held in self.market.held(party, day, "qse")]
                if account in ours and not row.excluded:
                    total += row.amount
                    days.add(day)
        return total / len(days) if days else 0

    def billed(self, last):
        """The (statement, Operating Day) pairs that bear each date."""
        billed = defaultdict(list)
        for day in span(self.market.first_day, last):
            for statement in ("dam", "initial", "final", "true_up"):
                billed[self.calendar.issued(statement, day)].append((statement, day))
        return billed

    def oia(self, party, kind, today):
        market, calendar = self.market, self.calendar

        def is_outstanding(paid):
            return paid is None or today < calendar.cleared(paid)

        supplied = [
            row
            for row in market.invoices
            if row.issued < today and market.holder(row.account, row.issued) == party
        ]
        total = sum(
            row.amount
            for row in supplied
            if row.account in [held.account for held in market.held(party, row.issued, kind)]
            and is_outstanding(row.paid)
        )
        if any(row.kind != "other" for row in supplied):
            return total

        for dated, statements in self.billed(today).items():
            if dated < today and is_outstanding(calendar.paid_out(dated)):
                amount = sum(self.activity.amount(party, kind, *one, today) for one in statements)
                if amount < 0 or is_outstanding(calendar.due(dated)):
                    total += amount
        return total

    def iel(self, party, today):
        market, profile = self.market, self.market.profile(party, today)
        sides = [side for side in ("load", "generation") if market.represents(party, side, today)]
        if not (sides and profile.started and 0 <= (today - profile.started).days <= 39):
            return None
        least = Fraction(1, 10) if len(sides) == 2 else Fraction(2, 10)
        mwh = sum(
            (getattr(profile, f"daily_{side}_mwh") or 0)
            * max(least, getattr(profile, f"rt_factor_{side}") or 0)
            for side in sides
        )
        prices = market.real_time_prices("HB_HUBAVG", span(shift(today, -7), shift(today, -1)))
        days = self.m1(party, today) + self.parameters(today)["m2"]
        return mwh * sum(prices) / len(prices) * days

    def eal(self, party, today):
        p, trade_only = self.parameters(today), self.is_trade_only(party, today)

        def look_back(name):
            last = today if p.get("lookback_counts_today", 1) else shift(today, -1)
            return span(shift(last, 1 - int(p["lr_trader" if trade_only else name])), last)

        def adjusted(day, by_estimate=False):
            if by_estimate:
                rtl = self.activity.rtl_by_estimate(party, day, today)
            else:
                rtl = self.activity.amount(party, "qse", "initial", day, today)
            return max(p["rtlcu"] * rtl, p["rtlcd"] * rtl)

        def unless_trade_only(name):
            return 0 if trade_only else self.market.adjustment(party, name, today) or 0

        rtle = self.rtle(party, look_back("lr_rtle"), today)
        urta = max(
            self.parameters(x)["m2"] * self.settled_mean(party, x) for x in look_back("lr_urta")
        )
        rtlcns = sum(map(adjusted, self.unissued("initial", shift(today, -1), today)))
        week = span(shift(today, -7), shift(today, -1))
        rtlf = p["rtlfp"] * sum(adjusted(day, by_estimate=self.nodal) for day in week)
        dal = self.extrapolated(party, "dam", self.calendar.latest_issued("dam", 7, today), today)
        dale = self.factor("dfaf", today) * self.m1(party, today) * dal / 7
        out = (
            self.oia(party, "qse", today)
            + self.udaa(party, "qse", today)
            + p["ufd"] * self.resettlement_mean(party, "final", today)
            + p["utd"] * self.resettlement_mean(party, "true_up", today)
            + unless_trade_only("card")
        )
        iel = self.iel(party, today)
        forward = max(rtle, rtlf) if iel is None else max(iel, rtle, rtlf)
        eal = forward + dale + max(rtlcns, urta) + out + unless_trade_only("ile")
        parts = {"rtle": rtle, "urta": urta, "rtlcns": rtlcns, "rtlf": rtlf, "dale": dale}
        return eal, parts | {"out": out, "iel": iel}

    def is_estimated(self, party, today):
        return any(
            self.activity.is_missing(feed, row.account, day)
            for day in self.unissued("initial", shift(today, -1), today)
            for row in self.market.held(party, day, "qse")
            for feed in self.market.meters
        )

    def exposure(self, party, today):
        market, p = self.market, self.parameters(today)
        flags = {"estimated"} if self.is_estimated(party, today) else set()

        def supplied_or(name, computed):
            amount = market.adjustment(party, name, today)
            if amount is None:
                return computed
            flags.add("supplied")
            return amount

        pul = market.adjustment(party, "pul", today) or 0
        eal, figures = self.eal(party, today)
        figures |= self.mce(party, today)
        eal = supplied_or("eal", eal if self.nodal else eal + pul)
        eal_a = supplied_or("eal_a", self.oia(party, "crr", today) + self.udaa(party, "crr", today))
        fce = supplied_or("fce", self.future.total(party, today, p))
        ia = market.profile(party, today).independent_amount
        if ia is None:
            ia = p["ia_crr"] if market.held(party, today, "crr") else p["ia_other"]
        if self.nodal:
            tpea = max(0, figures["mce"], eal + eal_a) + pul
            tpes = max(0, fce) + ia
        else:
            tpea = max(0, figures["mce"], eal + p["crra"] * eal_a)
            tpes = max(0, (1 - p["crra"]) * eal_a) + max(0, fce) + ia
        tpea, tpes = rounded(tpea), rounded(tpes)
        figures["eal_q"], figures["eal_t"] = (
            (0, eal) if self.is_trade_only(party, today) else (eal, 0)
        )
        figures |= {"eal_a": eal_a, "fce": fce, "ia": ia, "pul": pul}
        return figures | {"tpea": tpea, "tpes": tpes, "tpe": tpea + tpes}, flags

    def collateral(self, party, today, tpea, tpes):
        market, p = self.market, self.parameters(today)
        posted = market.balances(party, today)
        if not posted:
            return {}, {"no_security"}
        secured = sum(posted.get(form, 0) for form in SECURED)
        others_count = not self.nodal or is_before(NPRR1112, self.rules, today)
        other = sum(posted.get(form, 0) for form in UNSECURED) if others_count else 0
        bilateral = market.adjustment(party, "crr_bilateral", today) or 0
        remainder = secured - tpes - bilateral - (market.adjustment(party, "locked", today) or 0)
        cover = other + max(0, remainder)
        shortfall = max(0, -remainder) + max(0, tpea - cover)
        risk, level = p["aclirf"], p["warning_level"]
        uncovered = max(0, (1 + risk) * tpea - other)
        figures = {
            "security": secured + other,
            "remainder": remainder,
            "shortfall": shortfall,
            "acld": max(0, other + remainder - risk * tpes - (1 + risk) * tpea),
            "aclc": max(0, secured - (1 + risk) * tpes - bilateral - uncovered),
            "utilisation": (tpea + tpes) / (secured + other) if secured + other else None,
        }
        if shortfall > 0:
            return figures, {"call"}
        limits = [(tpea, cover), (tpes, secured)]
        if self.nodal:
            limits.append((tpea + tpes, secured + other))
        if any(used > 0 and used >= level * limit for used, limit in limits):
            return figures, {"warning"}
        return figures, set()


@lru_cache(maxsize=1)
def daily_values(market):
    """What no parameter changes, shared by the runs on one market."""
    by_method = {nodal: FutureExposure(market, nodal) for nodal in (False, True)}
    return Activity(market), ForwardFactors(market), by_method


def expected_rows(market, rules, first, last, changes=()):
    """The rows of a first backfill, each a dict of printed cells.

    `rules` is the set that the workspace began with; `changes` may name others from later days.
    """
    runs, rows, tpe = {name: Run(market, name, changes) for name in RULE_SETS}, [], {}
    for today in span(first, last):
        run = runs[rules_on(rules, today, changes)]
        p, day_before, tpe = run.parameters(today), tpe, {}
        for party in sorted(market.parties):
            if not market.has_figures(party, today):
                continue
            figures, flags = run.exposure(party, today)
            cover, cover_flags = run.collateral(party, today, figures["tpea"], figures["tpes"])
            figures, flags = figures | cover, flags | cover_flags
            if party in day_before:
                rise = figures["tpe"] - day_before[party]
                if rise >= p["jump_ratio"] * day_before[party] and rise >= p["jump_amount"]:
                    flags.add("jump")
            tpe[party] = figures["tpe"]
            row = {name: printed(figures.get(name)) for name in COLUMNS}
            row["utilisation"] = printed(figures.get("utilisation"), 4)
            row["flags"] = ";".join(sorted(flags))
            rows.append(row | {"day": str(today), "counter_party": party, "rules": run.rules})
    return rows
