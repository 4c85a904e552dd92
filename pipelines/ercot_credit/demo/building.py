"""A workspace filled with a generated market."""

from pathlib import Path

import polars as pl

from ercot_credit.arguments import Progress, locate, silent
from ercot_credit.demo import books, cast
from ercot_credit.demo.market import Market
from ercot_credit.errors import InputError
from ercot_credit.market.clock import DAY, days_between
from ercot_credit.workspace import Workspace

_LOAD_NAME = "generated demo"


def build_demo(path: Path | str | None = None, progress: Progress | None = None) -> Workspace:
    """Generate a market with a storm week, and publish its last month.

    A finished demo is returned as it stands, and an interrupted one is completed. A workspace
    that holds anything of the user's is refused.
    """
    say = progress or silent
    ws = _claim(locate(path))
    if set(days_between(cast.FIRST_RUN, cast.LAST_RUN)) <= set(ws.published_days()):
        return ws

    say("Generating three months of prices, meters, trades and awards")
    market = Market(cast.SIZE, parties=cast.PARTIES, storm_begins=cast.STORM_BEGINS)
    yesterday, calendar = cast.LAST_RUN - DAY, ws.calendar()
    frames = market.standing() | market.frames(cast.FIRST_DATA, yesterday)
    frames["crr_positions"] = market.crr_positions(cast.FIRST_RUN, cast.LAST_RUN + 120 * DAY)
    frames["load"] = frames["load"].remove(qse=f"Q_{cast.LATE_METERS}_1", day=yesterday)
    say("Storing them")
    ws.ingest_frames(frames, name=f"{_LOAD_NAME}: market")

    say("Generating statements, invoices and collateral")
    with ws.store.reading() as reader:
        account_days = reader.sums(cast.FIRST_DATA, cast.LAST_RUN).account_days
    statements = books.statements(account_days, calendar, cast.LAST_RUN)
    # One supplied invoice ends the assumed ones for all of a counter-party's accounts.
    accounts = frames["accounts"]
    plain = accounts.filter((pl.col("kind") == "qse").all().over("counter_party"))
    invoices = books.invoices(
        statements.join(plain, on="account", how="semi"), calendar, cast.LAST_RUN
    )
    ws.ingest_frames({"statements": statements, "invoices": invoices}, name=f"{_LOAD_NAME}: bills")
    figures = ws.compute(cast.FIRST_RUN, cast.LAST_RUN).figures
    security = books.security(figures, cast.STRETCHED, calendar)
    ws.ingest_frames({"security": security}, name=f"{_LOAD_NAME}: collateral")

    say("Computing, checking and publishing a month")
    ws.backfill(cast.FIRST_RUN, cast.LAST_RUN, reason="Generated demo market")
    return ws


def _claim(folder: Path) -> Workspace:
    """The workspace in a folder, new if need be, so long as nothing in it is the user's."""
    exists = (folder / "store.duckdb").is_file()
    theirs = [f"inbox/{file.name}" for file in (folder / "inbox").glob("[!.]*") if file.is_file()]
    if exists:
        ws = Workspace(folder)
        names = ws.loads()["file"].to_list()
        theirs += [name for name in names if not name.startswith(_LOAD_NAME)]
        if not names:
            theirs += [f"a change of {change.name}" for change in ws.parameter_history()]
            theirs += [f"a change to {change.rules}" for change in ws.rule_history()]
    if theirs:
        raise InputError(
            f"{folder} holds data of your own ({theirs[0]}), so the demo leaves it alone.\n"
            "Give the demo a folder of its own: ercot-credit demo --workspace demo-workspace"
        )
    return ws if exists else Workspace.create(folder)
