"""A folder of clean CSV files, each named after its feed, read into plain objects."""

import csv
import gzip
from collections import defaultdict
from datetime import date
from fractions import Fraction
from functools import cache

from oracle.dates import INTERVALS, Calendar, hours, remember

DATES = {
    "day", "valid_from", "valid_to", "started", "issued", "paid", "start", "end", "awarded",
    "marked",
}  # fmt: skip
SWITCHES = {"repeated_hour", "represents_load", "represents_generation", "closed", "excluded"}
NUMBERS = {
    "nucadj", "esi_ids", "discount_factor", "m1", "independent_amount", "daily_load_mwh",
    "daily_generation_mwh", "rt_factor_load", "rt_factor_generation", "amount", "price", "mcpc",
    "generation_mwh", "load_mwh", "mw", "clearing_price", "rfaf", "dfaf",
}  # fmt: skip


@cache
def number(text):
    return Fraction(text[:-1]) / 100 if text.endswith("%") else Fraction(text)


@cache
def converter(column):
    if column in DATES:
        return date.fromisoformat
    if column in SWITCHES:
        return lambda text: text == "Y"
    if column in ("hour_ending", "interval"):
        return int
    return number if column in NUMBERS else str


class Row:
    """One line of a file. A column that is absent or empty reads as None."""

    def __init__(self, cells):
        vars(self).update({name: converter(name)(text) for name, text in cells.items() if text})
        self.hour = (self.hour_ending, bool(self.repeated_hour))

    def __getattr__(self, name):
        return None

    def valid_on(self, day):
        return (self.valid_from or date.min) <= day <= (self.valid_to or date.max)


def read(folder, feed):
    rows = []
    for path in folder.glob(f"{feed}.csv*"):
        opener = gzip.open if path.suffix == ".gz" else open
        with opener(path, "rt", encoding="utf-8", newline="") as file:
            rows += map(Row, csv.DictReader(file))
    return rows


def grouped(rows, key):
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return dict(groups)


def latest(rows, day):
    """Of the rows in force on a day, the one that began last."""
    in_force = [row for row in rows if row.valid_on(day)]
    return max(in_force, key=lambda row: row.valid_from or date.min, default=None)


def last_begun(rows, day):
    """The row that began last by a day. Even if it has ended, no earlier row comes back."""
    begun = [row for row in rows if (row.valid_from or date.min) <= day]
    return max(begun, key=lambda row: row.valid_from or date.min, default=None)


class Market:
    def __init__(self, folder):
        def rows(feed):
            return read(folder, feed)

        self.calendar = Calendar(
            {(row.calendar, row.day): row.closed for row in rows("holidays")},
            {(row.statement, row.day): row.issued for row in rows("settlement_calendar")},
        )
        self.parties = grouped(rows("counter_parties"), lambda row: row.counter_party)
        self.accounts = grouped(rows("accounts"), lambda row: row.account)
        self.security = grouped(rows("security"), lambda row: row.counter_party)
        self.adjustments = grouped(
            rows("adjustments"), lambda row: (row.counter_party, row.adjustment)
        )
        self.factors = {row.day: row for row in rows("forward_factors")}
        self.invoices = rows("invoices")
        self.crrs = rows("crr_positions")
        self.crr_prices = rows("crr_prices")
        self.proxies = {row.settlement_point: row.proxy for row in rows("proxies")}
        self.futures = rows("futures")
        self.statements = {(r.account, r.statement, r.day): r for r in rows("statements")}
        self.charges = grouped(rows("charges"), lambda row: (row.account, row.market, row.day))
        self.trades = grouped(rows("trades"), lambda row: row.day)
        self.awards = grouped(rows("dam_awards"), lambda row: (row.qse, row.day))
        self.as_awards = grouped(rows("as_awards"), lambda row: (row.qse, row.day))
        self.meters = {
            feed: grouped(rows(feed), lambda row: (row.qse, row.day))
            for feed in ("load", "generation")
        }

        self.rt, self.rtew = {}, {}
        for row in rows("rt_prices"):
            prices = self.rtew if row.point_type in ("LZEW", "LZ_DCEW") else self.rt
            prices[row.settlement_point, row.day, row.hour, row.interval] = row.price
        self.da = {(r.settlement_point, r.day, r.hour): r.price for r in rows("dam_prices")}
        self.da_mcpc = {(r.service, r.day, r.hour): r.mcpc for r in rows("dam_as_prices")}
        self.rt_mcpc = {
            (r.service, r.day, r.hour, r.interval): r.mcpc for r in rows("rt_as_prices")
        }

        self.first_dam_day = min((key[1] for key in self.da), default=date.max)
        dated = [*self.rt, *self.da]
        self.first_day = min(
            [key[1] for key in dated] + [key[2] for key in [*self.statements, *self.charges]]
        )
        remember(self, "held", "holder", "first_priced")

    def held(self, party, day, kind):
        """A counter-party's accounts of one kind on a day."""
        rows = [latest(rows, day) for rows in self.accounts.values()]
        return [row for row in rows if row and row.counter_party == party and row.kind == kind]

    def holder(self, account, day):
        row = latest(self.accounts.get(account, []), day)
        return row and row.counter_party

    def has_given_up(self, account, side, day):
        """Whether an account has ended, or once represented a side and no longer does."""
        rows, column = self.accounts[account], f"represents_{side}"
        now = latest(rows, day)
        if not now:
            return True
        earlier = [r for r in rows if (r.valid_from or date.min) < (now.valid_from or date.min)]
        return not getattr(now, column) and any(getattr(row, column) for row in earlier)

    def represents(self, party, side, day):
        return any(getattr(row, f"represents_{side}") for row in self.held(party, day, "qse"))

    def profile(self, party, day):
        """The counter-party's row on a day; before its first row, that first row."""
        rows = self.parties[party]
        return last_begun(rows, day) or min(rows, key=lambda row: row.valid_from)

    def has_figures(self, party, day):
        return self.profile(party, day).valid_on(day)

    def balances(self, party, day):
        """Each form of security that has a row by a day, with its sum over the instruments."""
        instruments = grouped(self.security.get(party, []), lambda row: (row.form, row.instrument))
        balances = defaultdict(Fraction)
        for rows in instruments.values():
            if row := last_begun(rows, day):
                balances[row.form] += row.amount if row.valid_on(day) else 0
        return balances

    def first_priced(self, point):
        return min((day for name, day, _ in self.da if name == point), default=date.max)

    def real_time_prices(self, point, days):
        """One for each interval, None where it is absent."""
        times = [(day, hour, each) for day in days for hour in hours(day) for each in INTERVALS]
        return [self.rt.get((point, *time)) for time in times]

    def day_ahead_prices(self, point, days):
        return [self.da.get((point, day, hour)) for day in days for hour in hours(day)]

    def adjustment(self, party, name, day):
        row = latest(self.adjustments.get((party, name), []), day)
        return row and row.amount
