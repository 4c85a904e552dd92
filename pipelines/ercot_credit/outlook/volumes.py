"""The meters that a projection stresses, and the warning for when it stresses none."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal

import polars as pl
from polars import col

from ercot_credit.arguments import Settings
from ercot_credit.errors import InputError
from ercot_credit.feeds.catalog import METER_FEEDS
from ercot_credit.market.clock import DAY, WEEK
from ercot_credit.outlook.scenario import Scenario, parse_scenario
from ercot_credit.text.words import count, hint, listed

Volumes = Mapping[str, Scenario]
"""By meter feed, a multiple and the days that it lasts."""

_PER_CENT = re.compile(r"^\s*(\d{1,5}(?:\.\d{1,2})?)\s*%")
_HIGHEST_MULTIPLE = 10
# Prices are high at a quarter above the last week's, or at a tenth of the offer cap.
_RISE, _SHARE_OF_THE_CAP = 1.25, 0.1


def parse_volumes(given: Settings) -> Volumes:
    volumes: dict[str, Scenario] = {}
    for name, text in (given or {}).items():
        if (feed := name.strip().lower()) not in METER_FEEDS:
            raise InputError(
                f"The volumes that can be changed are {listed(METER_FEEDS)}, not {name!r}."
                + hint(feed, METER_FEEDS)
            )
        if feed in volumes:
            raise InputError(f"The volume of {feed} is given twice. Give it one multiple.")
        volumes[feed] = _multiple(feed, text)
    return volumes


def _multiple(feed: str, text: str) -> Scenario:
    try:
        written = _PER_CENT.sub(lambda share: f"{Decimal(share[1]) / 100:f}x", text)
        scenario = parse_scenario(written, Decimal(0))
    except InputError:
        scenario = Scenario()
    if scenario.kind != "multiple" or scenario.value > _HIGHEST_MULTIPLE:
        raise InputError(
            f"The volume {text!r} of {feed} is not understood. Write a multiple from 0x to "
            f"{_HIGHEST_MULTIPLE}x, such as 0.25x or 25%. Add :3 to hold it for three days only."
        )
    return scenario


def describe_volumes(volumes: Volumes, days_ahead: int) -> Iterator[str]:
    for feed, one in volumes.items():
        lasting = f" for {count(one.days, 'day')}" if one.days and one.days < days_ahead else ""
        yield f"{feed} at {one.value.normalize():f} times its recent volume{lasting}"


def running_plants(
    party_days: pl.DataFrame, figures: pl.DataFrame, start: date, offer_cap: Decimal
) -> list[str]:
    """A note on the hedged generators whose TPE falls as their output earns high prices."""
    ahead, usd, mwh = col("day") >= start, col("generation_usd"), col("generation_mwh")
    days = party_days.filter(col("day") >= start - WEEK).cast({pl.Decimal: pl.Float64})
    highest = (usd / mwh).filter(ahead, mwh > 0).max()
    recent = (usd / mwh).filter(~ahead, mwh > 0).max()
    earning = days.group_by("counter_party").agg(
        is_hedged=(col("sold_mwh") + col("dart_mwh")).filter(ahead).sum() > 0,
        is_high=(highest > _RISE * recent.abs())
        | (highest >= _SHARE_OF_THE_CAP * float(offer_cap)),
    )
    falls = col("tpe").filter(col("day") >= start + DAY).min() < col("tpe").sort_by("day").first()
    lowered = figures.group_by("counter_party").agg(falls=falls).join(earning, "counter_party")
    names = lowered.filter("falls", "is_hedged", "is_high")["counter_party"].sort().to_list()
    if not names:
        return []
    return [
        f"High prices lower the TPE of {listed(names)} because this assumes that the plant keeps "
        "running. One that stops must buy back what it has sold, at those prices. To see that, "
        "add `--volumes generation=0.25x:3`."
    ]
