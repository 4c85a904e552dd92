"""TPEA beside the statements that followed, and the measures of how well it covered them."""

from datetime import date
from fractions import Fraction

from oracle.dates import shift, span
from oracle.figures import Run
from oracle.parameters import RULE_SETS, rules_on
from oracle.rounding import rounded

STATEMENTS = ("dam", "initial", "final", "true_up")


def window(market, today, m1):
    """The (statement, Operating Day) pairs issued from a week before `today` to M1 − 1 after."""
    first, last = shift(today, -7), shift(today, int(m1) - 1)
    return [
        (statement, day)
        for day in span(min(market.first_day, shift(first, -30)), last)
        for statement in STATEMENTS
        if first <= market.calendar.issued(statement, day) <= last
    ]


def amount(run, party, statement, day):
    total = Fraction(0)
    for row in [*run.market.held(party, day, "qse"), *run.market.held(party, day, "crr")]:
        if supplied := run.market.statements.get((row.account, statement, day)):
            total += supplied.amount
        elif statement == "dam":
            total += run.activity.estimated_dal(row.account, day)
        elif statement == "initial":
            total += run.activity.estimated_rtl(row.account, day)
    return total


def backtest_rows(market, rules, first, last, changes=()):
    """{(day, party): (tpea, invoiced)}, and the (day, party) that are left out."""
    runs, rows, left_out = {name: Run(market, name, changes) for name in RULE_SETS}, {}, set()
    priced = {
        statement: max((key[1] for key in prices), default=date.min)
        for statement, prices in (("initial", market.rt), ("dam", market.da))
    }
    for today in span(first, last):
        run = runs[rules_on(rules, today, changes)]
        for party in market.parties:
            if not market.has_figures(party, today):
                continue
            statements = window(market, today, run.m1(party, today))
            if any(day > priced.get(statement, date.max) for statement, day in statements):
                left_out.add((today, party))
            else:
                invoiced = rounded(sum(amount(run, party, *one) for one in statements))
                rows[today, party] = run.exposure(party, today)[0]["tpea"], invoiced
    return rows, left_out


def measures(rows):
    """Of one counter-party's rows, or of everyone's."""
    days = sorted({day for day, _ in rows})
    short, spare = dict.fromkeys(days, 0), dict.fromkeys(days, 0)
    for (day, _), (tpea, invoiced) in rows.items():
        if invoiced > tpea:
            short[day] += invoiced - tpea
        else:
            spare[day] += tpea if invoiced < 0 else tpea - invoiced
    worst = max(days, key=short.get)
    return {
        "days": len(rows),
        "covered": sum(tpea >= invoiced for tpea, invoiced in rows.values()),
        "deepest_gap": -short[worst] or None,
        "deepest_day": worst if short[worst] else None,
        "mean_tpea": rounded(Fraction(sum(tpea for tpea, _ in rows.values()), len(days))),
        "mean_uncovered": rounded(Fraction(sum(short.values()), len(days))),
        "mean_excess": rounded(Fraction(sum(spare.values()), len(days))),
    }
