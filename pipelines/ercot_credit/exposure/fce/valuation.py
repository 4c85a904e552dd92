"""Future Credit Exposure of each counter-party on each day run, in exact fractions. §16.11.4.5."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import gcd
from typing import Any

import numpy as np
import polars as pl

from ercot_credit.exposure.fce.clearing import LatestPrices
from ercot_credit.exposure.fce.history import (
    PATH,
    PRICE_SCALE,
    History,
    Integers,
    Rolling,
    first_t,
    history_start,
    window_lengths,
)
from ercot_credit.exposure.fce.holes import Holes, Problem
from ercot_credit.exposure.fce.obligations import MW_SCALE, Month, Obligations
from ercot_credit.exposure.fce.options import NO_DAY, Adverse
from ercot_credit.exposure.fce.positions import Positions
from ercot_credit.exposure.fce.prices import HourlyPrices
from ercot_credit.market.blocks import BLOCKS
from ercot_credit.market.clock import DAY, next_month
from ercot_credit.rulebook import Rulebook

_TEXT, _DATE = pl.String(), pl.Date()
PARTS = pl.Schema(
    {"day": _DATE, "counter_party": _TEXT, "hedge_type": _TEXT, "month": _DATE}
    | dict.fromkeys(("crr_id", *PATH, "time_of_use"), _TEXT)
    | {"mwh": pl.Decimal(38, 6), "worst": _TEXT, "clearing": _TEXT}
    | {"worst_day": _DATE, "amount": _TEXT, "worst_usd": _TEXT, "clearing_usd": _TEXT}
)
PROBLEMS = pl.Schema(
    {"day": _DATE, "counter_party": _TEXT, "point": _TEXT, "missing_day": _DATE, "problem": _TEXT}
)
_ROW = pl.Schema(
    {"day": _DATE, "month": _DATE, "position": pl.UInt32(), "volume": pl.Int128()}
    | {"worst": _TEXT, "clearing": _TEXT, "worst_day": _DATE, "amount": _TEXT}
    | {"worst_usd": _TEXT, "clearing_usd": _TEXT}
)


@dataclass(frozen=True)
class FutureExposure:
    parts: pl.DataFrame
    """A row for each month of obligations and each option. FCE is the sum of `amount`.

    `worst` (PWA, or an option's A), `clearing` (PWACP) and `amount` are written as fractions.
    A month also has those two times its MWh, as `worst_usd` and `clearing_usd`, and only these
    where sales bring its MWh to 0 or below. Where no day has all the prices, `worst` is 0 and
    `worst_day` is empty.
    """
    problems: pl.DataFrame
    """What the price history lacks. The parts beside a problem use the days that remain."""


def future_exposure(
    positions: pl.DataFrame,
    accounts: pl.DataFrame,
    dam_prices: HourlyPrices,
    dam_points: pl.DataFrame,
    days: list[date],
    rulebook: Rulebook,
    skip: Collection[tuple[str, date]] = frozenset(),
    crr_prices: pl.DataFrame | None = None,
    proxies: pl.DataFrame | None = None,
) -> FutureExposure:
    """`skip` holds each (counter-party, day) whose FCE is supplied."""
    parts, problems = [PARTS.to_frame()], [PROBLEMS.to_frame()]
    days = sorted(set(days))
    held = Positions(positions, accounts, days[0], days[-1]) if days else None
    if held and held.frame.height:
        starts = {day: history_start(day, rulebook) for day in days}
        priced_from = min([days[0], *dam_points["first_day"]])
        stand_ins = {} if proxies is None else dict(proxies.iter_rows())
        first_days = dict(dam_points.select("point", "first_day").iter_rows())
        span = max(min(starts.values()), priced_from), days[-1]
        history = History(held.points, dam_prices, stand_ins, first_days, *span)
        holes = Holes(history, first_days, stand_ins)
        is_repriced = rulebook.rules.latest_clearing_price
        prices = LatestPrices(held, positions, crr_prices) if is_repriced else None
        alike = defaultdict(list)
        for day in days:
            alike[window_lengths(day, rulebook)].append(day)
        for run_days in alike.values():
            its_starts = {day: starts[day] for day in run_days}
            valuer = _Valuer(held, history, holes, prices, its_starts, rulebook)
            for party, runs in held.holdings(run_days):
                wanted = [([d for d in run if (party, d) not in skip], own) for run, own in runs]
                valued, lacking = valuer.value(party, wanted)
                parts.append(valued)
                problems.append(lacking)
    return FutureExposure(
        pl.concat(parts).sort("day", "counter_party", "hedge_type", "month", "crr_id"),
        pl.concat(problems).unique().sort(PROBLEMS.names()),
    )


def _horizon(day: date) -> date:
    """An option counts through the end of next month."""
    return next_month(next_month(day)) - DAY


def _fraction(numerator: int, denominator: int) -> str:
    """As `str(Fraction(...))`, several times sooner."""
    common = gcd(numerator, denominator)
    whole = str(numerator // common)
    return whole if common == denominator else f"{whole}/{denominator // common}"


class _Valuer:
    """Values holdings on days that share their `fce_days_…` parameters."""

    def __init__(
        self,
        positions: Positions,
        history: History,
        holes: Holes,
        latest_prices: LatestPrices | None,
        starts: dict[date, date],
        rulebook: Rulebook,
    ):
        self._positions, self._history, self._holes = positions, history, holes
        self._latest_prices = latest_prices
        self._seen = {day: latest_prices.seen(day) if latest_prices else 0 for day in starts}
        self._starts = {day: history.column(start) for day, start in starts.items()}
        self._spans = {
            day: (history.column(first_t(day, rulebook)), history.column(day)) for day in starts
        }
        self._lengths = window_lengths(min(starts), rulebook)
        self._rolling = [Rolling(history, *its) for its in zip(BLOCKS, self._lengths, strict=True)]
        self._obligations = Obligations(positions, self._rolling, list(self._spans.values()))
        self._span_of = {day: at for at, day in enumerate(starts)}
        self._adverse: dict[int, Adverse] = {}
        self._option_path = np.zeros(len(positions.block), np.int64)
        """Each option's place in the `_adverse` of its block."""
        self._find_adverse(min(starts), max(starts))
        self._rows: list[tuple[Any, ...]] = []
        self._problems: list[tuple[date, *Problem]] = []

    def _find_adverse(self, first: date, last: date) -> None:
        positions, count = self._positions, len(self._positions.points)
        options = np.flatnonzero(positions.is_option)
        options = options[positions.volumes(options, first + DAY, _horizon(last)) != 0]
        for block, means in enumerate(self._rolling):
            if len(its := options[positions.block[options] == block]):
                keys = positions.paths[its, 0] * count + positions.paths[its, 1]
                paths, self._option_path[its] = np.unique(keys, return_inverse=True)
                sources, sinks = np.divmod(paths, count)
                self._adverse[block] = Adverse(means, sources, sinks, list(self._spans.values()))

    def value(
        self, party: str, runs: list[tuple[list[date], Integers]]
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """One counter-party's parts and problems."""
        self._rows, self._problems = [], []
        months: dict[tuple[date, bytes], Month] = {}
        for days, held in runs:
            if days:
                is_option = self._positions.is_option[held]
                used = self._value_obligations(days, held[~is_option], months)
                self._value_options(days, held[is_option], used)
        named = pl.lit(party).alias("counter_party")
        rows = pl.DataFrame(self._rows, _ROW, orient="row")
        about = self._positions.frame["crr_id", *PATH, "time_of_use"]
        parts = rows.hstack(about.select(pl.all().gather(rows["position"]))).with_columns(
            named,
            hedge_type=pl.when(pl.col("month").is_null())
            .then(pl.lit("option"))
            .otherwise(pl.lit("obligation")),
            mwh=pl.col("volume").cast(pl.Decimal(38, 0)) * Decimal("0.000001"),
        )
        schema = {name: kind for name, kind in PROBLEMS.items() if name != "counter_party"}
        problems = pl.DataFrame(self._problems, schema, orient="row").with_columns(named)
        return parts.select(PARTS.names()), problems.select(PROBLEMS.names())

    def _value_obligations(
        self, days: list[date], held: Integers, known: dict[tuple[date, bytes], Month]
    ) -> Integers:
        """Adds a row for each day and month, and returns the positions that were valued."""
        positions, used = self._positions, np.zeros(len(held), bool)
        month, last = days[0].replace(day=1), positions.end[held].max(initial=0)
        pools = {}
        while month.toordinal() <= last:
            volumes = positions.volumes(held, month, next_month(month) - DAY)
            if len(members := held[volumes != 0]):
                used |= volumes != 0
                pools[month, members.tobytes()] = members, volumes[volumes != 0]
            month = next_month(month)
        if new := {key: pool for key, pool in pools.items() if key not in known}:
            known.update(zip(new, self._obligations.months(list(new.values())), strict=True))
        for key, (members, _) in pools.items():
            self._value_month(days, key[0], known[key], members)
        return held[used]

    def _value_month(self, days: list[date], month: date, pool: Month, members: Integers) -> None:
        cells: dict[tuple[int | None, int], tuple[Any, ...]] = {}
        paid_by_seen: dict[int, Fraction] = {}
        for day in days:
            place, seen = pool.worst(*self._spans[day]), self._seen[day]
            if seen not in paid_by_seen:
                paid_by_seen[seen] = pool.paid(self._clearing_prices(members, month, seen))
            if (place, seen) not in cells:
                worst = Fraction(0) if place is None else pool.value(place)
                worst_day = None if place is None else self._history.days[pool.day(place)]
                paid = paid_by_seen[seen]
                dollars = map(str, (-min(Fraction(0), worst, paid), worst, paid))
                cells[place, seen] = (pool.mean(worst), pool.mean(paid), worst_day, *dollars)
            self._rows.append((day, month, None, pool.volume, *cells[place, seen]))
            if place is None:
                self._note_no_t(day, members)

    def _clearing_prices(self, members: Integers, month: date, seen: int) -> Integers:
        if self._latest_prices:
            return self._latest_prices.of(members, month, seen)
        return self._positions.clearing_price[members]

    def _value_options(self, days: list[date], held: Integers, obligations: Integers) -> None:
        """Adds a row for each day and option, then looks for holes under all that was valued."""
        positions = self._positions
        horizon = _horizon(days[0])
        check_holes = self._holes.any_on(positions.paths[np.append(obligations, held)]).any()
        for day in days:
            volumes = positions.volumes(held, day + DAY, horizon)
            for block in self._adverse:
                if (mask := (volumes != 0) & (positions.block[held] == block)).any():
                    self._value_block(day, block, held[mask], volumes[mask])
            if check_holes:
                paths = positions.paths[np.append(obligations, held[volumes != 0])]
                found = self._holes.between(paths, self._starts[day], self._spans[day][1])
                self._problems += [(day, *problem) for problem in found]

    def _value_block(self, day: date, block: int, options: Integers, volumes: Integers) -> None:
        adverse, at = self._adverse[block], (self._span_of[day], self._option_path[options])
        columns, sums = adverse.days[at], adverse.sums[at]
        hours = self._rolling[block].hours[columns] * PRICE_SCALE
        for option, volume, column, total, over in zip(
            *(array.tolist() for array in (options, volumes, columns, sums, hours)), strict=True
        ):
            worst_day = None if column == NO_DAY else self._history.days[column]
            worst, amount = _fraction(total, over), _fraction(-volume * total, over * MW_SCALE)
            self._rows.append(
                (day, None, option, volume, worst, None, worst_day, amount, None, None)
            )
        for option in options[columns == NO_DAY]:
            self._note_no_t(day, option[None])

    def _note_no_t(self, day: date, members: Integers) -> None:
        """Blames the position with the fewest days that have an R."""
        first, last = self._spans[day]
        positions, fewest = self._positions, []
        for block, means in enumerate(self._rolling):
            if len(paths := positions.paths[members[positions.block[members] == block]]):
                counts = means.exists[paths, first : last + 1].all(axis=1).sum(axis=1)
                fewest.append((int(counts.min()), paths[counts.argmin()].tolist(), block))
        _, path, block = min(fewest)
        problem = self._holes.too_short(path, BLOCKS[block], self._lengths[block], day)
        self._problems.append((day, *problem))
