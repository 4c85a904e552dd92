"""The frames that stage 1 gives. Dollars and MWh are exact to 12 decimals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl

EXACT = pl.Decimal(38, 12)

_LEGS = (
    *("load", "generation", "sold", "bought", "sold_bilateral", "bought_bilateral"),
    *("dart", "dart_abs", "as_only"),
)
_DAY, _TEXT, _COUNT = pl.Date(), pl.String(), pl.Int64()

SCHEMAS: dict[str, dict[str, pl.DataType]] = {
    "party_days": {"day": _DAY, "counter_party": _TEXT}
    | {f"{leg}_{unit}": EXACT for unit in ("usd", "mwh") for leg in _LEGS},
    "account_days": {"day": _DAY, "account": _TEXT, "feed": _TEXT}
    | dict.fromkeys(("rtl_usd", "dal_usd", "net_mwh", "gross_mwh"), EXACT)
    | {"copied_from": _DAY},
    "gaps": {"day": _DAY}
    | dict.fromkeys(("gap", "feed", "price_feed", "account", "counter_party", "point"), _TEXT)
    | {"count": _COUNT, "example": _TEXT},
    "price_days": {
        "day": _DAY,
        "feed": _TEXT,
        "rows": _COUNT,
        "least": EXACT,
        "least_point": _TEXT,
        "most": EXACT,
        "most_point": _TEXT,
        "checksum": _COUNT,
        "hub_sum": EXACT,
        "hub_count": _COUNT,
    },
}
KEYS = {
    "party_days": ("day", "counter_party"),
    "account_days": ("day", "account", "feed"),
    "gaps": ("day", "gap", "feed", "price_feed", "account", "counter_party", "point"),
    "price_days": ("day", "feed"),
}


@dataclass(frozen=True, eq=False)
class Sums:
    """Each frame has the columns of `SCHEMAS`, and is sorted by its `KEYS`."""

    party_days: pl.DataFrame
    """What MCE needs: each leg in dollars, and the MWh behind it."""
    account_days: pl.DataFrame
    """Estimated liabilities, without charges and CRRs."""
    gaps: pl.DataFrame
    """What the sums lack: `unpriced`, `partial_meter` or `unknown_account`."""
    price_days: pl.DataFrame

    @classmethod
    def empty(cls) -> Self:
        return cls(**{name: pl.DataFrame(schema=schema) for name, schema in SCHEMAS.items()})

    @classmethod
    def concat(cls, parts: Sequence[Sums]) -> Self:
        """The sums of different days, together."""
        return cls(
            **{
                name: pl.concat([getattr(part, name) for part in (cls.empty(), *parts)]).sort(key)
                for name, key in KEYS.items()
            }
        )
