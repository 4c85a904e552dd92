"""Future Credit Exposure."""

from datetime import date
from fractions import Fraction
from math import ceil

from oracle.activity import Blocked, path_value
from oracle.dates import block_hours, month_of, next_month, remember, shift, span


class FutureExposure:
    def __init__(self, market, nodal):
        self.market, self.nodal = market, nodal
        remember(self, "day_value", "rolling")

    def price(self, point, day, hour):
        if day < self.market.first_priced(point):
            point = self.market.proxies.get(point)
        return self.market.da.get((point, day, hour))

    def day_value(self, crr, day):
        """The path's value over the block's hours of one day, or None if a price is absent."""
        prices = [
            (self.price(crr.source, day, hour), self.price(crr.sink, day, hour))
            for hour in block_hours(crr.time_of_use, day)
        ]
        if any(price is None for pair in prices for price in pair):
            return None
        return sum(path_value(crr, *pair) for pair in prices)

    def rolling(self, crr, through, length):
        """R: the mean hourly value over the latest `length` days that have the block."""
        window, day = [], through
        while len(window) < length:
            if block_hours(crr.time_of_use, day):
                window.append(day)
            day = shift(day, -1)
        values = [self.day_value(crr, day) for day in window]
        if None in values:
            return None
        return Fraction(sum(values), sum(len(block_hours(crr.time_of_use, d)) for d in window))

    def first_t(self, today, years):
        if not self.nodal:
            return shift(today, 1 - 365 * years)
        if (today.month, today.day) == (2, 29):
            today = shift(today, -1)
        return shift(today.replace(year=today.year - years), 1)

    def history(self, crrs, today, p):
        """For each t on which every position has an R, the list of them."""
        first = max(self.first_t(today, int(p["fce_years"])), self.market.first_dam_day)
        found = []
        for t in span(first, today):
            values = [self.rolling(crr, t, int(p[f"fce_days_{crr.time_of_use}"])) for crr in crrs]
            if None not in values:
                found.append(values)
            elif found:
                raise Blocked(f"a hole in the day-ahead prices on {t}")
        if not found:
            raise Blocked("too few day-ahead prices to value a CRR")
        return found

    def total(self, party, today, p):
        accounts = [row.account for row in self.market.held(party, today, "crr")]
        crrs = [crr for crr in awarded_by(today, self.market.crrs) if crr.account in accounts]
        obligations = [crr for crr in crrs if crr.hedge_type == "obligation"]
        total, month = Fraction(0), today.replace(day=1)
        while any(crr.end >= month for crr in obligations):
            total += self.obligations(obligations, month_of(month), today, p)
            month = next_month(month)

        remaining = span(shift(today, 1), month_of(next_month(today))[-1])
        for crr in crrs:
            if crr.hedge_type == "option" and mwh(crr, remaining):
                values = sorted(value for (value,) in self.history([crr], today, p))
                total -= mwh(crr, remaining) * values[ceil(Fraction(len(values), 100)) - 1]
        return total

    def obligations(self, crrs, days, today, p):
        crrs = [crr for crr in crrs if mwh(crr, days)]
        if not crrs:
            return 0
        weights = [mwh(crr, days) for crr in crrs]

        # Sums, not means: sales can bring the weights to 0.
        def weighted(values):
            return sum(w * value for w, value in zip(weights, values, strict=True))

        worst = min(weighted(values) for values in self.history(crrs, today, p))
        cleared = weighted([self.clearing_price(crr, days, today) for crr in crrs])
        return -min(0, worst, cleared)

    def clearing_price(self, crr, days, today):
        if not self.nodal:
            return crr.clearing_price
        obligations = [row for row in self.market.crrs if row.hedge_type == "obligation"]
        alike = [
            row
            for row in awarded_by(today, obligations + self.market.crr_prices)
            if (row.source, row.sink, row.time_of_use) == (crr.source, crr.sink, crr.time_of_use)
            and any(row.start <= day <= row.end for day in days)
        ]
        newest = max(row.awarded or date.min for row in alike)
        return min(row.clearing_price for row in alike if (row.awarded or date.min) == newest)


def awarded_by(today, rows):
    return [row for row in rows if (row.awarded or today) <= today]


def mwh(crr, days):
    covered = [day for day in days if crr.start <= day <= crr.end]
    return crr.mw * sum(len(block_hours(crr.time_of_use, day)) for day in covered)
