"""What a replay cannot do again, and how a person can."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from ercot_credit.operations.inbox import PROCESSED, waiting_in
from ercot_credit.publication.publications import Publications
from ercot_credit.reading.layouts.described import FOLDER, kept_layouts
from ercot_credit.reading.results import printable
from ercot_credit.store import State
from ercot_credit.store.ledger.rereading import AUCTION
from ercot_credit.text.words import abridged, count, listed

MOST_NAMED = 20
OF_FILES = "file", "inbox", None  # Earlier releases recorded no origin.
LoadRow = dict[str, Any]


def can_repeat(load: LoadRow) -> bool:
    """A layout that was given by hand is not kept."""
    return load["origin"] == "inbox" or load["layout"] in (None, AUCTION)


def to_store_again(lacking: list[LoadRow], standing: pl.DataFrame, old: Path) -> Iterator[str]:
    """Call by call, with its options and with the later loads that it would now outrank."""
    calls = []
    of_files = (load for load in lacking if load["origin"] in OF_FILES)
    for entry, call in groupby(of_files, lambda load: load["entry"]):
        loads = list(call)
        names = [load["file"] for load in loads]
        feeds = {feed for load in loads for feed in load["feeds"].split(", ")}
        is_alike = col("feeds").str.split(", ").list.set_intersection(list(feeds)).list.len() > 0
        later = standing.filter(col("entry") > entry, is_alike)["file"].to_list()
        calls.append(
            f"The old workspace also stored {listed(names, MOST_NAMED)}, which replay cannot "
            f"find. Store that again in one call: `{_ingest_command(loads[0])}`."
        )
        if later:
            calls[-1] += f" It would then count as later than {listed(later)}, which followed it."
        if later and can_repeat(loads[0]):
            calls[-1] += (
                f" To keep the order, put it in {old / PROCESSED}, then restore and replay."
            )
    yield from abridged(calls, MOST_NAMED, "more calls. Replay again to have them named.")
    if others := [load["file"] for load in lacking if load["origin"] not in OF_FILES]:
        yield (
            f"The old workspace also stored {listed(others, MOST_NAMED)}, from no file. Repeat "
            "each fetch, confirmation, posting of collateral, empty day or call from Python."
        )


def _ingest_command(load: LoadRow) -> str:
    valued = {"feed": load["only_feed"], "duplicates": load["duplicates"]}
    valued |= {"awarded": load["day_of_award"], "layout": not can_repeat(load) and load["layout"]}
    flags = [load["mode"]] if load["mode"] in ("add", "replace-day") else []
    flags += ["again"] if load["again"] else []
    options = [*flags, *(f"{name} {value}" for name, value in valued.items() if value)]
    return " --".join(["ercot-credit ingest FILE", *options])


def not_repeated(old: dict[str, pl.DataFrame], now: State, is_whole: bool) -> Iterator[str]:
    """With `is_whole`, every load was repeated, so each day should have the rows that it had."""
    told = {
        "parameter_changes": ("name", "value", "valid_from", "valid_to"),
        "rule_changes": ("rules", "valid_from"),
    }
    for table, facts in told.items():
        ours = Counter(now.tables[table].select(facts).rows())
        for change in old[table].select(facts).rows():
            ours[change] -= 1
            if ours[change] < 0:
                command = f"{_command(*change)} --reason TEXT"
                yield f"The old workspace also ran `{command}`. Repeat that."
    sides = [tables["coverage"].filter(col("rows") > 0) for tables in (old, now.tables)]
    differing = sides[0].join(sides[1], sides[0].columns, "anti", nulls_equal=True)
    if is_whole and (days := [f"{f} of {d}" if d else f for f, d, _ in differing.iter_rows()]):
        yield f"The old workspace had another number of rows in {listed(days)}. Check those."


def _command(name: str, *facts: object) -> str:
    if len(facts) == 1:
        return f"ercot-credit rules set {name} --from {facts[0]}"
    value, first, last = facts
    what = f"reset {name}" if value is None else f"set {name} {value}"
    return f"ercot-credit params {what} --from {first}{f' --to {last}' * bool(last)}"


def left_behind(old: Path, new: Path, inbox: str) -> Iterator[str]:
    files = [path.relative_to(old / inbox) for path in waiting_in(old / inbox)]
    if waiting := [printable(str(one)) for one in files if not (new / inbox / one).exists()]:
        yield f"Its {inbox}/ still holds {listed(waiting)}. Move what it holds to this one's."
    ours = {(file.name, file.read_bytes()) for file in kept_layouts(new)}
    if layouts := [f.name for f in kept_layouts(old) if (f.name, f.read_bytes()) not in ours]:
        yield f"Its {FOLDER}/ had a newer {listed(layouts)}. Copy that here for the files to come."
    was, now = (len([*Publications(one).folder.glob("[0-9]*")]) for one in (old, new))
    if was > now:
        yield (
            f"The old workspace made {count(was - now, 'later publication')}. Run those days "
            "again, and repeat any override, sign-off or call."
        )
