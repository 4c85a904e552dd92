"""What a generated market needs for forward factors: hub prices, marks and a few supplied rows."""

from oracle.dates import BLOCKS, shift, span
from oracle.factors import HUB


def add_forward_factors(tangle):
    add_hub_prices(tangle)
    add_marks(tangle)
    # The first days have no row to reuse, and the run has one day with a row of its own.
    earlier = span(tangle.days[10], shift(tangle.first, -1))
    for day in [day for day in earlier if tangle.random.random() < 0.3] + [shift(tangle.last, -3)]:
        factors = {name: tangle.number(0.5, 2, 6) for name in ("rfaf", "dfaf")}
        tangle.add("forward_factors", day=day, **factors)


def add_hub_prices(tangle):
    days = span(shift(tangle.last, -36), tangle.last)
    # One day drags the day-ahead mean below 0, up to the first days of the run.
    slump = shift(tangle.last, -16)
    for day in days:
        for hour in tangle.each_hour(day):
            price = tangle.number(-250, -245, 4) if day == slump else tangle.number(5, 70, 4)
            tangle.add("dam_prices", **hour, settlement_point=HUB, price=price)
    # One interval is absent, so the older days of a look-back have no RFAF from futures.
    for at in [at for day in days[:-1] for at in tangle.each_interval(day)][1:]:
        tangle.add("rt_prices", **at, settlement_point=HUB, point_type="HU", price=tangle.price())


def add_marks(tangle):
    first, last, chance = tangle.first, tangle.last, tangle.random
    marks = {}

    def mark(marked, start, end, blocks=BLOCKS, low=15, high=120):
        for block in blocks:
            marks[marked, start, end, block] = tangle.number(low, high, 4)

    # The day before the last looks past this horizon, and so has hours with no mark.
    horizon = shift(last, 18)
    mark(shift(last, -200), shift(last, -60), horizon)
    for marked in chance.sample(span(shift(last, -25), shift(last, -2)), 14):
        blocks, start = chance.sample(BLOCKS, 2), shift(marked, chance.randint(0, 8))
        # Two short strips of one length overlap, and a long one starts between them.
        for offset, length in ((0, 4), (2, 4), (1, 12)):
            mark(marked, shift(start, offset), min(horizon, shift(start, offset + length)), blocks)
    # The first day sees a curve below 0, which the next day's marks replace.
    mark(shift(first, -1), first, shift(first, 20), low=-250, high=-200)
    mark(first, first, shift(first, 20))
    # The last day sees the first of these, but not the second.
    for marked in (shift(last, -1), last):
        mark(marked, shift(last, 15), shift(last, 45))
    for (marked, start, end, block), price in marks.items():
        tangle.add("futures", marked=marked, start=start, end=end, time_of_use=block, price=price)
