"""The doubts on published figures, and the notes that tell of them."""

import shlex
from typing import Any

import polars as pl
from polars import col

from ercot_credit.exposure.doubts import DOUBTS
from ercot_credit.publication.basis_files import load_doubts
from ercot_credit.publication.publications import Publications, Revision

_MOST_TOLD = 2


def published_doubts(publications: Publications, revisions: list[Revision]) -> pl.DataFrame:
    found = [DOUBTS.to_frame()]
    for source in sorted({revision.source for revision in revisions}):
        days = [revision.day for revision in revisions if revision.source == source]
        found.append(load_doubts(publications.path(source) / "basis", col("day").is_in(days)))
    return largest_first(pl.concat(found))


def largest_first(doubts: pl.DataFrame) -> pl.DataFrame:
    order = "day", "counter_party", "dollars", "doubt"
    return doubts.sort(order, descending=[False, False, True, False])


def in_words(doubts: pl.DataFrame) -> pl.DataFrame:
    """For a reader: with `words`, and without the marks."""
    plain = doubts.drop("marks")
    return plain.with_columns(words=pl.Series(map(_described, plain.to_dicts()), dtype=pl.String))


def doubt_notes(doubts: pl.DataFrame) -> list[str]:
    """One for each counter-party and check, as of the latest day on which each doubt stands."""
    latest = doubts.filter(col("day") == col("day").max().over("counter_party", "doubt"))
    groups = largest_first(latest).partition_by("day", "counter_party", "check")
    return [_note(group.drop("marks", strict=False).to_dicts()) for group in groups]


def _note(doubts: list[dict[str, Any]]) -> str:
    first, more = doubts[0], len(doubts) - _MOST_TOLD
    whose = f"{shlex.quote(first['counter_party'])} {first['day']}"
    told = list(map(_described, doubts[:_MOST_TOLD]))
    if more > 0:
        told.append(f"`ercot-credit doubts {whose}` lists {more:,} more like it.")
    return (
        f"doubtful, {first['counter_party']}: {' '.join(told)} To mend it, {first['mend']}. "
        f"If the data is right: `ercot-credit confirm {whose} --reason TEXT`."
    )


def _described(doubt: dict[str, Any]) -> str:
    first, last = doubt["first"], doubt["last"]
    days = f"on {first}" if first == last else f"from {first} to {last}"
    return f"{doubt['subject']}, {days}: {doubt['cause']}. At stake: {_roughly(doubt['dollars'])}."


def _roughly(dollars: float | None) -> str:
    return (
        "an unknown amount"
        if dollars is None
        else f"rows worth about ${float(f'{dollars:.2g}'):,.0f}"
    )
