"""Small generated markets that use every feed, and that the gate should let through."""

import csv
import random
from collections import defaultdict
from datetime import date

from oracle import fringe, futures, rights
from oracle.amendments import Amendments
from oracle.dates import BLOCKS, INTERVALS, Calendar, hours, month_of, next_month, shift, span
from oracle.parameters import RULE_SETS

# For each seed in turn, the last day to run and the rule set. Meters go missing 2 days before it.
SCENES = {
    "the 23-hour day is copied onto": (date(2024, 3, 12), "nprr639-baseline"),
    "the 25-hour day is copied onto": (date(2025, 11, 4), "nprr639"),
    "the 23-hour day is copied from": (date(2021, 3, 23), "nodal-2026"),
    "NPRR1277 takes effect": (date(2026, 3, 4), "nodal"),
    "the summer look-back starts": (date(2026, 5, 19), "nodal-2026"),
    "the summer look-back ends": (date(2024, 9, 18), "nodal-2026"),
    "the year ends on a weekend": (date(2022, 1, 4), "nprr639"),
    "the 25-hour day is copied from": (date(2023, 11, 14), "nprr639-baseline"),
    "co-optimization starts": (date(2025, 12, 7), "nodal"),
    "independent amounts start": (date(2024, 4, 3), "nodal"),
    "guarantees stop counting": (date(2023, 10, 3), "nodal"),
    "the run has a leap day": (date(2024, 3, 2), "nodal"),
}
RUN_DAYS = 8
HUB, ZONE, NODE = POINTS = ("HB_HUBAVG", "LZ_WEST", "WIND_RN")
STATEMENTS = ("dam", "initial", "final", "true_up")


class Tangle:
    """A market made from a seed: `feeds` holds its rows, and `first` to `last` can be run.

    `rules` is the rule set that its scene is meant for. Each round of the scenes takes the next.
    """

    def __init__(self, seed, history=None):
        self.seed, self.random = seed, random.Random(seed)
        rounds, scene = divmod(seed, len(SCENES))
        self.last, rules = list(SCENES.values())[scene]
        self.rules = RULE_SETS[(RULE_SETS.index(rules) + rounds) % len(RULE_SETS)]
        if rounds >= 2:
            self.last = shift(date(2015, 1, 1), self.random.randrange(4500))
        self.first = shift(self.last, 1 - RUN_DAYS)
        # Only over a leap day does a calendar year of prices differ from 365 days.
        self.has_a_year_of_prices = not history and (self.last.year % 4, self.last.month) == (0, 3)
        history = history or self.random.choice([24, 32, 56])
        self.days = span(shift(self.last, -history), self.last)
        self.joined = shift(self.last, -min(history, self.random.randint(5, 22)))
        self.sold = shift(self.last, -self.random.randint(1, 20))
        self.feeds = defaultdict(list)
        self.add_parties()
        self.add_calendars()
        self.add_prices()
        self.add_meters()
        self.add_positions()
        self.add_crrs()
        self.add_bills()
        self.add_collateral()
        futures.add_forward_factors(self)
        rights.add_sales(self, *POINTS)
        rights.add_new_points(self, HUB, NODE)
        rights.add_repricing(self)
        fringe.add_leaver(self, ZONE)
        fringe.add_retiree(self, ZONE, NODE)
        fringe.add_statement_keepers(self, HUB)
        fringe.add_thin_cover(self)
        fringe.add_instruments(self)
        self.exclude_statements()

    def add(self, feed, **cells):
        self.feeds[feed].append(cells)

    def number(self, low, high, places):
        return f"{self.random.uniform(low, high):.{places}f}"

    def run_day(self, earlier=3):
        return shift(self.last, -self.random.randint(0, RUN_DAYS + earlier))

    def each_hour(self, day):
        return [
            {"day": day, "hour_ending": ending, "repeated_hour": "Y" if repeated else "N"}
            for ending, repeated in hours(day)
        ]

    def each_interval(self, day):
        return [hour | {"interval": each} for hour in self.each_hour(day) for each in INTERVALS]

    def some_hours(self, day):
        """The hours around a clock change, and two others."""
        every = self.each_hour(day)
        return every[1:3] + self.random.sample(every, 2)

    def party(self, name, **cells):
        self.add("counter_parties", counter_party=name, name=f"{name} Co", **cells)

    def account(self, name, holder, sides="", kind="qse", **cells):
        self.add(
            "accounts",
            account=name,
            counter_party=holder,
            kind=kind,
            represents_load="Y" if "L" in sides else "N",
            represents_generation="Y" if "G" in sides else "N",
            **cells,
        )

    def add_parties(self):
        party, account = self.party, self.account
        pick, ratio = self.random.choice, lambda: self.number(0, 0.6, 6)
        party("BOTH", nucadj=ratio(), esi_ids=420001, discount_factor=ratio())
        party("BOTH", valid_from=self.run_day(), nucadj="35%", esi_ids=2500000)
        party("SELLER", esi_ids=150000, m1=pick(["", 17]))
        party("BUYER", independent_amount=pick(["", "0", "123456.78"]))
        party("TRADE", m1=pick(["", 20]), started=self.joined)
        party("FUND")
        party(
            "NEW",
            valid_from=self.joined,
            started=pick([self.joined, self.run_day(), shift(self.run_day(), -39)]),
            daily_load_mwh=self.number(100, 9000, 6),
            daily_generation_mwh=self.number(100, 9000, 6),
            rt_factor_load=ratio(),
            rt_factor_generation=pick(["", ratio()]),
        )
        self.new_sides = pick(["L", "G", "LG"])
        account("QL", "BOTH", "L")
        account("QG", "BOTH", "G")
        account("CB", "BOTH", kind="crr")
        account("QT", "TRADE")
        account("QN", "NEW", self.new_sides, valid_from=self.joined)
        # SELLER is left with no load and BUYER gains it, so both change kind.
        account("QS", "SELLER")
        account("QB", "BUYER")
        account("QM", "SELLER", "L", valid_to=shift(self.sold, -1))
        account("QM", "BUYER", "L", valid_from=self.sold)
        moved = self.run_day()
        account("CF", "FUND", kind="crr")
        account("CM", "FUND", kind="crr", valid_to=shift(moved, -1))
        account("CM", "TRADE", kind="crr", valid_from=moved)

    def add_calendars(self):
        closed = {
            ("ercot", self.run_day(9)): True,
            ("bank", self.run_day(9)): True,
            ("bank", shift(self.last, self.random.randint(1, 8))): True,
        }
        usual = Calendar()
        for day in span(self.days[0], shift(self.last, 10)):
            if day.weekday() < 5 and not usual.business(day) and self.random.random() < 0.3:
                closed["ercot", day] = False
        # The first keeps a missing meter day unsettled; the others come out of order.
        issued = {
            ("initial", shift(self.last, -9)): shift(self.last, 3),
            ("initial", shift(self.first, -self.random.randint(7, 12))): self.run_day(-1),
            ("dam", shift(self.first, -self.random.randint(1, 5))): self.run_day(-2),
            ("final", self.days[1]): self.run_day(),
            ("final", self.days[2]): shift(self.first, -self.random.randint(14, 20)),
            ("true_up", self.days[0]): self.run_day(),
        }
        for (calendar, day), is_closed in closed.items():
            self.add("holidays", day=day, calendar=calendar, closed="Y" if is_closed else "N")
        for (statement, day), on in issued.items():
            self.add(
                "settlement_calendar", day=day, statement=statement, issued=max(on, shift(day, 1))
            )

    def price(self):
        return self.number(*self.random.choices([(5, 70), (-240, 0), (70, 900)], [90, 8, 2])[0], 4)

    def add_prices(self):
        # Over 100 values of R, an option takes the second smallest.
        oldest = 410 if self.has_a_year_of_prices else self.random.choice([60, 60, 135])
        for age in range(oldest, -1, -1):
            for hour in self.each_hour(shift(self.last, -age)):
                for point in POINTS:
                    # The node was once dear, so that the oldest t is the worst for a path from it.
                    dear = point == NODE and age > 360
                    price = 15 * (age - 350) if dear else self.price()
                    self.add("dam_prices", **hour, settlement_point=point, price=price)
        for day in self.days:
            for hour in self.each_hour(day):
                self.add("dam_as_prices", **hour, service="RRS", mcpc=self.number(0, 40, 4))
        for day in self.days[:-1]:
            for at in self.each_interval(day):
                self.add("rt_as_prices", **at, service="RRS", mcpc=self.number(0, 40, 4))
                typed = [(HUB, "AH"), (ZONE, "LZ"), (NODE, "RN")]
                for point, kind in typed + [(ZONE, "LZEW")] * (self.random.random() < 0.7):
                    self.add(
                        "rt_prices",
                        **at,
                        settlement_point=point,
                        point_type=kind,
                        price=self.price(),
                    )

    def series(self, feed, qse, days, low, high, absent=(), **cells):
        for day in days:
            if (self.last - day).days not in absent:
                for at in self.each_interval(day):
                    mwh = {f"{feed}_mwh": self.number(low, high, 6)}
                    self.add(feed, **at, qse=qse, **cells, **mwh)

    def add_meters(self):
        series = self.series
        days, new = self.days[:-1], span(self.joined, self.days[-2])
        load, plant = {"settlement_point": ZONE}, {"settlement_point": NODE}
        series("load", "QL", days, 5, 30, absent=(1, 2), **load)
        series("load", "QM", days, 5, 30, absent=self.random.choice([(), (2,), (2, 9)]), **load)
        series("generation", "QG", days, -2, 40, absent=(2,), resource="UNIT1", **plant)
        if "L" in self.new_sides:
            series("load", "QN", new, 1, 5, **load)
        if "G" in self.new_sides:
            for unit in ("UNIT2", "UNIT3"):
                series("generation", "QN", new, 0, 5, resource=unit, **plant)

    def add_positions(self):
        pick, sample = self.random.choice, self.random.sample
        for day in self.days:
            ours = ["QL", "QG", "QT", "QM", "QS", "QB"] + ["QN"] * (day >= self.joined)
            for hour in self.some_hours(day):
                point = pick(POINTS)
                for _ in range(5):
                    known = pick(ours)
                    other = pick([qse for qse in [*ours, "QN", "OUT1", "OUT2"] if qse != known])
                    seller, buyer = sample([known, other], 2)
                    self.add(
                        "trades",
                        **hour,
                        interval=pick(["", "", *INTERVALS]),
                        seller_qse=seller,
                        buyer_qse=buyer,
                        settlement_point=point,
                        mw=self.number(1, 900, 6),
                    )
                for qse in (pick(["QL", "QG"]), pick(["QL", "QG"]), "QT", "QT", pick(ours)):
                    kind = pick(
                        ["energy_offer", "three_part_offer", "energy_bid", "ptp_obligation"]
                    )
                    sink = pick([each for each in POINTS if each != point])
                    self.add(
                        "dam_awards",
                        **hour,
                        qse=qse,
                        kind=kind,
                        settlement_point=point,
                        sink=sink if kind == "ptp_obligation" else "",
                        mw=self.number(1, 400, 6),
                    )
                self.add(
                    "as_awards", **hour, qse=pick(ours), service="RRS", mw=self.number(1, 90, 6)
                )

    def add_crrs(self):
        pick = self.random.choice
        for count in range(9):
            source, sink = self.random.sample(POINTS, 2)
            month = pick([self.days[0], self.last, next_month(self.last)]).replace(day=1)
            start = pick([month, month, shift(month, self.random.randint(1, 25))])
            end = shift(start, self.random.randint(0, 75))
            self.add(
                "crr_positions",
                account=pick(["CB", "CF", "CF", "CM"]),
                crr_id=f"CRR{count}",
                hedge_type="option" if count % 3 == 0 else "obligation",
                source=source,
                sink=sink,
                time_of_use=pick(BLOCKS),
                start=start,
                end=pick([end, month_of(end)[-1]]),
                mw=self.number(1, 60, pick([1, 6])),
                clearing_price=self.number(0 if count % 3 == 0 else -30, 9, 6),
                awarded=pick(["", shift(start, -12), min(end, self.run_day())]),
            )

    def add_bills(self):
        pick, chance = self.random.choice, self.random.random

        def money(size):
            return self.number(-size, size, 2)

        for day in self.days:
            for account in ("QL", "QG", "QM", "CF"):
                for statement in STATEMENTS[: 1 if account == "CF" else 4]:
                    if chance() < 0.4:
                        cells = {"account": account, "day": day, "statement": statement}
                        self.add("statements", **cells, amount=money(90000))
            for account, market in (("QL", "rt"), ("QM", "rt"), ("QG", "dam"), ("CF", "dam")):
                for charge in ("FEE", "UPLIFT")[: pick([0, 1, 2])]:
                    cells = {"account": account, "day": day, "market": market, "charge": charge}
                    self.add("charges", **cells, amount=money(900))
        # Resettlements are of days long before the meters begin.
        for statement, lag in (("final", 55), ("true_up", 180)):
            for day in span(
                shift(self.first, -lag - 25), min(shift(self.last, -lag), shift(self.days[0], -1))
            ):
                for account in ("QL", "QG", "QM"):
                    if chance() < 0.3:
                        cells = {"account": account, "day": day, "statement": statement}
                        self.add("statements", **cells, amount=money(900))
        billed = [("QT", "settlement")] * 3 + [("QM", "other"), ("CB", "other"), ("CM", "other")]
        billed.append((pick(["QM", "CM", "QT"]), ""))
        for count, (account, kind) in enumerate(billed):
            issued = self.run_day(1)
            self.add(
                "invoices",
                account=account,
                invoice=f"INV{count}",
                issued=issued,
                amount=money(80000),
                paid=pick(["", issued, shift(issued, 2), shift(issued, 4)]),
                kind=kind,
            )

    def exclude_statements(self):
        for row in self.feeds["statements"]:
            row["excluded"] = self.random.choice(["", "", "N", "Y"])

    def add_collateral(self):
        pick = self.random.choice
        parties = ["BOTH", "SELLER", "BUYER", "TRADE", "FUND", "NEW"]
        for party in parties:
            for form in ("cash", "letter_of_credit", "surety_bond", "guarantee", "unsecured"):
                dates = [self.days[0], self.run_day(-2)] if party != "NEW" else [self.run_day(-2)]
                for day in dates:
                    if self.random.random() < 0.6:
                        amount = pick(["0", *[self.number(0, 1500000, 2)] * 5])
                        cells = {"counter_party": party, "form": form, "valid_from": day}
                        self.add("security", **cells, amount=amount)
        for name in ("ile", "pul", "card", "locked", "crr_bilateral", "eal", "eal_a", "fce"):
            replaces = name in ("eal", "eal_a", "fce")
            for party in self.random.sample(parties, 1 if replaces else 3):
                begins = self.run_day()
                for day, lasts in ((begins, 2 if replaces else None), (shift(begins, 1), 1)):
                    amount = self.number(0, 400000, 2)
                    self.add(
                        "adjustments",
                        counter_party=party,
                        adjustment=name,
                        amount=f"-{amount}" if name == "card" else amount,
                        valid_from=day,
                        valid_to=shift(day, lasts) if lasts else "",
                    )

    def changes(self, rules, count=8):
        """A history to enter in order, in a workspace that begins with `rules`."""
        return Amendments(self, rules, count).changes

    def write(self, folder):
        return write_feeds(self.feeds, folder)


def write_feeds(feeds, folder):
    folder.mkdir(parents=True)
    for feed, rows in feeds.items():
        columns = list(dict.fromkeys(name for row in rows for name in row))
        with (folder / f"{feed}.csv").open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, columns)
            writer.writeheader()
            writer.writerows(rows)
    return folder
