"""The forward factors of the nodal sets: supplied, worked out from futures, or reused."""

from oracle.dates import BLOCKS, block_hours, remember, shift, span
from oracle.rounding import rounded

HUB = "HB_NORTH"


class ForwardFactors:
    def __init__(self, market):
        self.market = market
        remember(self, "week_mean")

    def factor(self, name, x, p):
        """`rfaf` or `dfaf` on x, given the parameters on x."""
        rows = self.market.factors
        if x not in rows and (value := self.from_futures(name, x, p)) is not None:
            return value
        known = [day for day in rows if day <= x]
        return getattr(rows[max(known)], name) if known else 1

    def mark(self, day, block, x):
        rows = [
            row
            for row in self.market.futures
            if row.marked < x and row.time_of_use == block and row.start <= day <= row.end
        ]
        best = max(rows, key=lambda r: (r.marked, -(r.end - r.start), r.start), default=None)
        return best and best.price

    def week_mean(self, week, x):
        marks = []
        for day in span(shift(x, 7 * week - 7), shift(x, 7 * week - 1)):
            for block in BLOCKS:
                marks += [self.mark(day, block, x)] * len(block_hours(block, day))
        return mean(marks)

    def past_mean(self, name, x):
        market, latest_issued = self.market, self.market.calendar.latest_issued
        if name == "rfaf":
            return mean(market.real_time_prices(HUB, latest_issued("initial", 14, x)))
        return mean(market.day_ahead_prices(HUB, latest_issued("dam", 7, x)))

    def from_futures(self, name, x, p):
        prefix = {"rfaf": "rwf", "dfaf": "dwf"}[name]
        weights = [p[f"{prefix}{week}"] for week in (1, 2, 3)]
        weeks = [self.week_mean(week, x) for week in (1, 2, 3)]
        if None in weeks or sum(weights) == 0:
            return None
        past = self.past_mean(name, x)
        if past is None or past <= 0:
            return None
        ahead = sum(weight * week for weight, week in zip(weights, weeks, strict=True))
        return rounded(max(0, ahead / sum(weights)) / past, 4)


def mean(prices):
    return None if any(price is None for price in prices) else sum(prices) / len(prices)
