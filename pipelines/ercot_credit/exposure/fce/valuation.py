"""Future Credit Exposure of each counter-party on each day run, in exact fractions. §16.11.4.5."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
import polars as pl

from ercot_credit.exposure.fce.clearing import LatestPrices
from ercot_credit.exposure.fce.history import (
    PATH,
    History,
    Integers,
    Rolling,
    first_t,
    history_start,
    window_lengths,
)
from ercot_credit.exposure.fce.holes import Holes, Problem
from ercot_credit.exposure.fce.obligations import Month, Obligations
from ercot_credit.exposure.fce.options import Options, horizon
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
_MONTH = pl.Schema(
    {"counter_party": _TEXT, "month": _DATE, "volume": pl.Int128(), "column": pl.Int64()}
    | dict.fromkeys(("worst", "clearing", "amount", "worst_usd", "clearing_usd"), _TEXT)
)
_MWH = pl.col("volume").cast(pl.Decimal(38, 0)) * Decimal("0.000001")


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
                valuer.value(party, wanted)
            valued, lacking = valuer.results()
            parts.append(valued)
            problems.append(lacking)
    return FutureExposure(
        pl.concat(parts).sort("day", "counter_party", "hedge_type", "month", "crr_id"),
        pl.concat(problems).unique().sort(PROBLEMS.names()),
    )


@dataclass
class _Pool:
    """A holder's obligations in one month, and what has been worked out for them."""

    month: date
    members: Integers
    values: Month
    paid: dict[int, Fraction] = field(default_factory=dict)
    """By the number of awards seen."""
    rows: dict[tuple[int | None, int], int] = field(default_factory=dict)
    """By the place of the worst day, and that number."""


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
        self._options = Options(positions, self._rolling, self._spans)
        self._run_of = {day: run for run, day in enumerate(starts)}
        self._months: list[tuple[Any, ...]] = []
        self._month_runs: list[tuple[int, int]] = []
        """Each run, with a row of `_months`. Most rows serve many runs."""
        self._parties: list[str] = []
        self._option_runs = [np.zeros((4, 0), np.int64)]
        """Rows of holders, runs, options and volumes."""
        self._problems: list[tuple[date, str, *Problem]] = []

    def value(self, party: str, runs: list[tuple[list[date], Integers]]) -> None:
        self._parties.append(party)
        pools: dict[tuple[date, bytes], _Pool] = {}
        for days, held in runs:
            if days:
                is_option = self._positions.is_option[held]
                used = self._value_obligations(days, held[~is_option], pools)
                self._hold_options(days, held[is_option], used)

    def results(self) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The parts and problems of all who were valued."""
        run_days = pl.Series("day", list(self._run_of))
        runs, rows = np.array(self._month_runs, np.int64).reshape(-1, 2).T
        months = pl.DataFrame(self._months, _MONTH, orient="row")[rows]
        months = months.with_columns(run_days[runs], hedge_type=pl.lit("obligation"))

        holders, runs, held, volumes = np.concatenate(self._option_runs, axis=1)
        options = self._options.valued(runs, held, volumes).with_columns(
            *self._positions.about(held),
            run_days[runs],
            counter_party=pl.Series(self._parties, dtype=_TEXT)[holders],
            hedge_type=pl.lit("option"),
            volume=pl.Series(volumes).cast(pl.Int128),
        )
        for at in options["column"].is_null().arg_true():
            self._note_no_t(self._parties[holders[at]], options["day"][at], held[at, None])
        parts = pl.concat([months, options], how="diagonal").with_columns(
            mwh=_MWH, worst_day=pl.lit(self._history.start) + pl.duration(days="column")
        )
        return parts.select(PARTS.names()), pl.DataFrame(self._problems, PROBLEMS, orient="row")

    def _value_obligations(
        self, days: list[date], held: Integers, known: dict[tuple[date, bytes], _Pool]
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
            for key, values in zip(new, self._obligations.months(list(new.values())), strict=True):
                known[key] = _Pool(key[0], new[key][0], values)
        for key in pools:
            self._value_month(days, known[key])
        return held[used]

    def _value_month(self, days: list[date], pool: _Pool) -> None:
        for day in days:
            key = pool.values.worst(*self._spans[day]), self._seen[day]
            if key not in pool.rows:
                pool.rows[key] = len(self._months)
                self._months.append(self._month_row(pool, *key))
            self._month_runs.append((self._run_of[day], pool.rows[key]))
            if key[0] is None:
                self._note_no_t(self._parties[-1], day, pool.members)

    def _month_row(self, pool: _Pool, place: int | None, seen: int) -> tuple[Any, ...]:
        values = pool.values
        if seen not in pool.paid:
            pool.paid[seen] = values.paid(self._clearing_prices(pool.members, pool.month, seen))
        worst, paid = Fraction(0) if place is None else values.value(place), pool.paid[seen]
        return (
            *(self._parties[-1], pool.month, values.volume),
            None if place is None else values.day(place),
            *(values.mean(worst), values.mean(paid)),
            *map(str, (-min(Fraction(0), worst, paid), worst, paid)),
        )

    def _clearing_prices(self, members: Integers, month: date, seen: int) -> Integers:
        if self._latest_prices:
            return self._latest_prices.of(members, month, seen)
        return self._positions.clearing_price[members]

    def _hold_options(self, days: list[date], held: Integers, obligations: Integers) -> None:
        """Notes each day's options, then looks for holes under all that is valued."""
        positions = self._positions
        tomorrows = np.array([[day.toordinal() + 1] for day in days])
        volumes = positions.volumes(held, tomorrows, horizon(days[0]))
        on, options = volumes.nonzero()
        runs = np.array([self._run_of[day] for day in days])[on]
        holders = np.full_like(runs, len(self._parties) - 1)
        self._option_runs.append(np.stack([holders, runs, held[options], volumes[on, options]]))
        if self._holes.any_on(positions.paths[np.append(obligations, held)]).any():
            for day, its in zip(days, volumes, strict=True):
                paths = positions.paths[np.append(obligations, held[its != 0])]
                found = self._holes.between(paths, self._starts[day], self._spans[day][1])
                self._problems += [(day, self._parties[-1], *problem) for problem in found]

    def _note_no_t(self, party: str, day: date, members: Integers) -> None:
        """Blames the position with the fewest days that have an R."""
        first, last = self._spans[day]
        positions, fewest = self._positions, []
        for block, means in enumerate(self._rolling):
            in_block = members.compress(positions.block.take(members) == block)
            if len(paths := positions.paths[in_block]):
                counts = means.exists[paths, first : last + 1].all(axis=1).sum(axis=1)
                fewest.append((int(counts.min()), paths[counts.argmin()].tolist(), block))
        _, path, block = min(fewest)
        problem = self._holes.too_short(path, BLOCKS[block], self._lengths[block], day)
        self._problems.append((day, party, *problem))
