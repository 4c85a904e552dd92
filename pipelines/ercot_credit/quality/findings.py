"""The small frames that the suites validate, one for each check and named after it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import polars as pl
from polars import col

from ercot_credit.quality import coverage, ownership, plausibility
from ercot_credit.quality.doubts.raising import DOUBT_CHECKS, doubt_frames, no_doubts
from ercot_credit.quality.evidence import Evidence
from ercot_credit.quality.scope import SCOPE, in_reach, runs_of

_GATHERERS: tuple[Callable[[Evidence], pl.DataFrame], ...] = (
    coverage.no_data,
    coverage.missing_day,
    coverage.missing_price_day,
    coverage.missing_price,
    coverage.missing_meter,
    coverage.partial_meter,
    coverage.crr_history,
    ownership.unknown_account,
    ownership.two_holders,
    ownership.unknown_counter_party,
    plausibility.identities,
    plausibility.price_range,
    plausibility.repeated_prices,
    plausibility.volume_jump,
    coverage.never_metered,
    coverage.missing_statement,
    ownership.unused_rows,
    ownership.no_figures,
)
FRAMES = tuple(gather.__name__ for gather in _GATHERERS) + DOUBT_CHECKS

# The rows that mean data is lacking, whatever a suite then makes of them.
_LACKING = {
    "no_data": col("without_data") > 0,
    "missing_day": col("rows").is_null(),
    "missing_price_day": col("rows") == 0,
    "missing_meter": col("settled") | ~col("can_copy"),
} | dict.fromkeys(
    (
        *("missing_price", "partial_meter", "crr_history"),
        *("unknown_account", "two_holders", "unknown_counter_party"),
    ),
    pl.lit(True),
)
_DOUBTFUL = pl.Schema({"check": pl.String(), "day": pl.Date(), "counter_party": pl.String()})


@dataclass(frozen=True, eq=False)
class Findings:
    frames: Mapping[str, pl.DataFrame]
    reach: pl.DataFrame
    doubtful: pl.DataFrame
    """(check, day, counter_party): the figures that rest on missing data if it is let through.

    They are flagged `estimated`. The flag `doubtful` comes from the frames of `DOUBT_CHECKS`."""

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for name, frame in {**self.frames, "reach": self.reach, "doubtful": self.doubtful}.items():
            frame.write_parquet(folder / f"{name}.parquet")

    @classmethod
    def load(cls, folder: Path) -> Self:
        def read(name: str) -> pl.DataFrame:
            file = folder / f"{name}.parquet"
            # An earlier release's draft lacks the newer checks, none of which blocks.
            is_older = name in (*DOUBT_CHECKS, "no_figures") and not file.exists()
            return no_doubts() if is_older else pl.read_parquet(file, glob=False)

        return cls({name: read(name) for name in FRAMES}, read("reach"), read("doubtful"))


def gather_findings(evidence: Evidence) -> Findings:
    frames = {}
    for gather in _GATHERERS:
        rows = in_reach(gather(evidence), evidence.reach)
        leading = [name for name in ("day", "feed", "counter_party") if name in rows.columns]
        order = [
            *leading,
            *rows.select(pl.selectors.string() - pl.selectors.by_name(leading)).columns,
        ]
        frames[gather.__name__] = rows.sort(*order, "from_run")
    frames |= doubt_frames(evidence)
    doubtful = [
        _doubtful(evidence, lacking).select(pl.lit(name).alias("check"), "day", "counter_party")
        for name, is_lacking in _LACKING.items()
        if (lacking := frames[name].filter(is_lacking)).height
    ]
    return Findings(frames, evidence.reach, pl.concat([_DOUBTFUL.to_frame(), *doubtful]))


def _doubtful(evidence: Evidence, lacking: pl.DataFrame) -> pl.DataFrame:
    """What cannot be laid at one counter-party's door puts every figure of the run in doubt.

    A name that is not in `counter_parties` could be a slip for anyone's.
    """
    touched = (
        lacking.select("counter_party", *SCOPE)
        .unique()
        .join(runs_of(lacking, evidence.reach), on=SCOPE)
        .select("counter_party", day="run")
        .unique()
    )
    nameless = touched.join(evidence.references["counter_parties"], "counter_party", "anti")
    everyone = evidence.parties.join(nameless, "day", "semi")
    named = evidence.parties.join(touched, ["day", "counter_party"], "semi")
    return pl.concat([everyone, named]).unique().sort("day", "counter_party")
