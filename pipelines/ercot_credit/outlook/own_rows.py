"""What a counter-party may try for itself. A refusal says the same whoever else a name is."""

from collections.abc import Mapping

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS
from ercot_credit.feeds.catalog import ACTIVITY_FEEDS
from ercot_credit.market.holdings import Holdings
from ercot_credit.store.reader import Reader
from ercot_credit.text.words import listed

# By feed: the columns of which one must be its account, and the day on which it must hold that.
_BY_ACCOUNT: dict[str, tuple[tuple[str, ...], str]] = {
    **dict.fromkeys(ACTIVITY_FEEDS, (("qse",), "day")),
    **dict.fromkeys(("statements", "charges"), (("account",), "day")),
    "trades": (("seller_qse", "buyer_qse"), "day"),
    "invoices": (("account",), "issued"),
    "crr_positions": (("account",), "end"),
}
_BY_NAME = ("security", "adjustments")


def only_its_own(
    rows: Mapping[str, pl.DataFrame], owner: str, reader: Reader, name: str
) -> dict[str, pl.DataFrame]:
    """The rows, by feed, as they are to be stored; or an error if any is not the owner's."""
    holdings, allowed = reader.holdings(), [*_BY_ACCOUNT, *_BY_NAME]
    for feed, some in rows.items():
        if feed not in allowed:
            raise InputError(f"{name}: it holds {feed}. You can try {listed(allowed, most=20)}.")
        if feed in _BY_NAME:
            others = some.filter(col("counter_party") != owner)["counter_party"].to_list()
        else:
            (sides, day), is_own = _BY_ACCOUNT[feed], _is_own(feed, some, owner, holdings)
            named = pl.format("{} on {}", pl.concat_str(sides, separator=" to "), day)
            others = some.filter(~is_own).select(named).to_series().to_list()
        if others:
            raise InputError(
                f"{name}: it has {feed} of {others[0]}. You can try only the rows of {owner} and "
                "the accounts that it holds on their days."
            )
    kept = {feed: _as_given(feed, some) for feed, some in rows.items()}
    if "crr_positions" in kept:
        kept["crr_positions"] = _apart_from_others_crrs(kept["crr_positions"], owner, reader)
    if "trades" in kept:
        kept["trades"] = _apart_from_others_trades(kept["trades"], owner, reader)
    return kept


def _is_own(feed: str, rows: pl.DataFrame, owner: str, holdings: Holdings) -> pl.Expr:
    sides, day = _BY_ACCOUNT[feed]
    holders = (holdings.with_holder(rows.select(day=day, account=side)) for side in sides)
    return pl.any_horizontal(one["counter_party"].eq_missing(owner) for one in holders)


def _as_given(feed: str, rows: pl.DataFrame) -> pl.DataFrame:
    """A column with nothing in it was most likely left out, and so keeps what is stored."""
    return rows.drop(name for name in FEEDS[feed].inherited if rows[name].is_null().all())


def _apart_from_others_crrs(crrs: pl.DataFrame, owner: str, reader: Reader) -> pl.DataFrame:
    """An id that another holder has would replace that CRR, and take on its values."""
    stored = reader.rows("crr_positions").select("crr_id", "account", day="end")
    theirs = reader.holdings().with_holder(stored).filter(col("counter_party").ne_missing(owner))
    return crrs.with_columns(_marked("crr_id", col("crr_id").is_in(theirs["crr_id"].implode())))


def _apart_from_others_trades(trades: pl.DataFrame, owner: str, reader: Reader) -> pl.DataFrame:
    """An id that others' trade has on that day would revise or cancel it, whoever its QSEs."""
    if not (days := trades.drop_nulls("trade_id")["day"].to_list()):
        return trades
    stored = reader.rows("trades", min(days), max(days)).drop_nulls("trade_id")
    theirs = stored.filter(~_is_own("trades", stored, owner, reader.holdings()))
    taken = theirs.select("day", known=reader.known_as(theirs["trade_id"]), is_taken=True).unique()
    marked = trades.with_columns(known=reader.known_as(trades["trade_id"])).join(
        taken, ["day", "known"], "left", maintain_order="left"
    )
    return marked.with_columns(_marked("trade_id", col("is_taken"))).select(trades.columns)


def _marked(name: str, is_taken: pl.Expr) -> pl.Expr:
    return pl.when(is_taken).then(col(name) + " (TRIED)").otherwise(name)
