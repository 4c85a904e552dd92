"""A generated history of parameters and rule sets, for a generated market."""

import random
from datetime import date

from oracle.dates import shift, span
from oracle.parameters import (
    CAP_RESTORED,
    CO_OPTIMIZATION,
    NPRR1165,
    NPRR1277,
    Change,
    rules_on,
    shipped,
)

# The least and the greatest value to draw. Whole bounds give whole values.
RANGES = {
    "t1": (1, 4), "t2": (3, 7), "t3": (3, 7), "t4": (1, 3), "t5_load": (3, 7), "t5_other": (1, 4),
    "n": (5, 17), "nm": (30, 70), "m1d": (5, 10), "m2": (5, 12), "m1b_cap": (3, 9),
    "esi_rate": (30011, 170003), "ufd": (40, 60), "utd": (150, 190), "lr_rtle": (3, 45),
    "lr_urta": (3, 45), "lr_trader": (3, 45), "fce_days_5x16": (5, 20), "fce_days_2x16": (3, 9),
    "fce_days_7x8": (7, 30), "ia_crr": (1, 600000), "ia_other": (1, 300000),
    "jump_amount": (1, 50000), "btcf": (0.1, 1.0), "nucadj_min": (0.2, 0.6), "cif": (0.05, 0.2),
    "rtlcu": (1.0, 1.5), "rtlcd": (0.5, 1.0), "rtlfp": (1.0, 2.0), "aclirf": (0.0, 0.3),
    "warning_level": (0.5, 1.0), "jump_ratio": (0.01, 0.3),
    "saf": (1.0, 1.5), "crra": (0, 0), "voll": (2000, 9000), "swcap": (2000, 9000),
    "maf": (1.0, 1.5), "t6": (3, 9), "daswcap": (2000, 9000),
    "rwf1": (2, 5), "rwf2": (0.1, 0.9), "rwf3": (0, 0), "dwf1": (0, 0), "dwf2": (2, 5),
    "dwf3": (0.1, 0.9), "dart_sign": (-1, -1), "m1a_counts_today": (0, 0),
    "lookback_counts_today": (0, 0),
}  # fmt: skip
READINGS = ("dart_sign", "m1a_counts_today", "lookback_counts_today")
WEIGHTS = ("rwf1", "rwf2", "rwf3", "dwf1", "dwf2", "dwf3")
# The set that takes over for two days of the run.
GUESTS = {
    "nprr639-baseline": "nodal",
    "nprr639": "nodal-2026",
    "nodal-2026": "nodal",
    "nodal": "nprr639",
}
# On each of these days shipped values move: one to change the day before, and one to leave alone.
EDGES = {
    NPRR1277: ("lr_rtle", "t6"),
    CO_OPTIMIZATION: ("daswcap", None),
    NPRR1165: ("ia_other", "ia_crr"),
    CAP_RESTORED: ("voll", "swcap"),
    date(2024, 9, 16): ("lr_rtle", None),
    date(2026, 5, 16): (None, "lr_rtle"),
}


class Amendments:
    """`changes` lists them in the order to enter them. Each name has one story."""

    def __init__(self, tangle, rules, count):
        self.random, self.rules = random.Random(f"{tangle.seed} {rules}"), rules
        self.days = span(tangle.first, tangle.last)
        self.changes = [
            Change("rules", GUESTS[rules], self.days[1]),
            Change("rules", rules, self.days[3]),
        ]
        self.spared = set()
        if tangle.has_a_year_of_prices:
            self.changes.append(Change("fce_years", "1", tangle.days[0]))
        self.add_edges()
        self.add_bounded("m2")
        self.add_reset(self.random.choice(["rtlcu", "rtlfp", "btcf"]))
        for name in READINGS + WEIGHTS:
            self.add_open(name)
        # For one day the weights of DFAF sum to 0.
        day = self.random.choice(self.starts("dwf1")[-3:])
        self.changes += [Change(f"dwf{week}", "0", day, day) for week in (1, 2, 3)]
        untouched = RANGES.keys() - self.spared - {change.name for change in self.changes}
        for name in self.random.sample(sorted(filter(self.starts, untouched)), count):
            self.add_open(name)

    def add(self, name, first, last=None):
        low, high = RANGES[name]
        whole = isinstance(low, int)
        value = self.random.randint(low, high) if whole else f"{self.random.uniform(low, high):.6f}"
        self.changes.append(Change(name, str(value), first, last))

    def starts(self, name):
        """The days in the run, or just before, whose rule set has the parameter."""
        days = span(shift(self.days[0], -3), self.days[-2])
        return [d for d in days if name in shipped(rules_on(self.rules, d, self.changes), d)]

    def add_open(self, name):
        self.add(name, self.random.choice(self.starts(name)))

    def add_edges(self):
        for edge, (name, spared) in EDGES.items():
            if edge in self.days:
                self.spared.add(spared)
                if shift(edge, -1) in self.starts(name):
                    self.add(name, shift(edge, -1))
                    self.changes.append(Change(name, None, shift(edge, 1)))

    def add_bounded(self, name):
        """It hides the start of one open change, which shows once it ends."""
        self.add(name, shift(self.days[0], -5))
        self.add(name, self.days[3])
        self.add(name, self.days[2], self.days[self.random.randint(3, 5)])

    def add_reset(self, name):
        """It cuts a bounded change short and cancels one still to come, but not a later entry."""
        self.add(name, self.days[0])
        self.add(name, self.days[5])
        self.add(name, self.days[2], self.days[4])
        self.changes.append(Change(name, None, self.days[4]))
        self.add(name, self.days[7])
