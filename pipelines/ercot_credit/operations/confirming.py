"""Staff's word that doubted rows are right. It is a load, so it can be listed and withdrawn."""

from collections.abc import Collection

import polars as pl
from polars import col

from ercot_credit.errors import InputError
from ercot_credit.publication.doubts import published_doubts
from ercot_credit.publication.publications import Publications, Revision
from ercot_credit.store import Ingested, Store
from ercot_credit.store.loading import ingest_frames


def confirm(
    store: Store,
    publications: Publications,
    revision: Revision,
    party: str,
    only: Collection[str],
    reason: str,
    author: str,
) -> Ingested:
    """The marks are those published, so rows that have changed since are not confirmed."""
    party = publications.row_of(party, revision)["counter_party"]
    doubts = published_doubts(publications, [revision]).filter(counter_party=party)
    if doubts.is_empty():
        raise InputError(f"{party} is not doubtful on {revision.day}: there is nothing to confirm.")
    if unknown := sorted(set(only) - set(doubts["doubt"])):
        raise InputError(
            f"{party} has no doubt {unknown[0]} on {revision.day}. "
            f"It has {', '.join(doubts['doubt'])}."
        )
    chosen = doubts.filter(col("doubt").is_in(list(only))) if only else doubts
    rows = chosen.select("doubt", "subject", "marks", reason=pl.lit(reason))
    name = f"confirmed for {party} on {revision.day}"
    return ingest_frames(
        store, {"confirmations": rows.explode("marks").unnest("marks")}, name, author
    )
