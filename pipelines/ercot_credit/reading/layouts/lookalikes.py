"""ERCOT's reports that resemble a feed but are none, each given away by one of its headers."""

import re
from dataclasses import dataclass

from ercot_credit.reading.results import quote
from ercot_credit.reading.values.names import header_key


@dataclass(frozen=True)
class Lookalike:
    """Any header that fits `marker` gives it away, provided that none fits `unless`."""

    marker: str
    what: str
    unless: str = "(?!)"


_AN_AWARD = ".*award.*mw.*"
_LOOKALIKES = (
    Lookalike(
        "lmpcorrected|pricecorrected",
        "corrections of prices that settlement does not use",
    ),
    Lookalike("sasmid", "a report of a supplemental market, which exposure does not use"),
    Lookalike(
        "shadowprice.*",
        "a report of constraints, bids or earlier holdings, not of a CRR auction's awards",
        unless="originalcrrid|bid24hour|" + _AN_AWARD,
    ),
    Lookalike(
        "lmp",
        "LMPs, which are not settlement prices: real-time LMPs are set every five minutes, and "
        "settlement uses a 15-minute price. Get ERCOT's report NP6-905-CD (a year at a time: "
        "NP6-785-ER), or NP4-190-CD for day-ahead prices",
    ),
    Lookalike(
        "scedtimestamp",
        "five-minute SCED runs, not settlement intervals. For Ancillary Service prices get "
        "ERCOT's report NP6-331-CD",
        unless=_AN_AWARD,
    ),
    Lookalike(
        "multihourblock.*|.*selfarranged.*|loadresourcename",
        "bids, offers or resources, not the awards that exposure uses",
        unless=_AN_AWARD,
    ),
    Lookalike(
        "(energyonly)?(bid|offer)id",
        "bids, offers or resources, not the awards that exposure uses",
        # Files of awards have ids too.
        unless="mw|kind|service|crrid|totalaward|" + _AN_AWARD,
    ),
    Lookalike("submittingqseduns", "trades that are not confirmed, which do not settle"),
    Lookalike("highsustainedlimit", "operating plans, which do not settle"),
    Lookalike(
        "onns|offns|rrspfr|rrsffr|rrsufr|ecrssd|ecrsmd",
        "MW of Ancillary Services, not their prices",
        unless=_AN_AWARD,
    ),
    Lookalike(
        "uid.*header",
        "a settlement extract whose QSEs and points are ids in its other tables. Join it to "
        "those, as qse and settlement_point",
        unless="setlpointcode|settlementpoint",
    ),
)


def lookalike(headers: list[str]) -> str | None:
    """Why a table with these headers is no feed, if one of them shows it."""
    keys = {header_key(header): header.strip() for header in headers}
    for report in _LOOKALIKES:
        marker = next((keys[key] for key in keys if re.fullmatch(report.marker, key)), None)
        if marker and not any(re.fullmatch(report.unless, key) for key in keys):
            return f"by its column {quote(marker)}, it holds {report.what}"
    return None
