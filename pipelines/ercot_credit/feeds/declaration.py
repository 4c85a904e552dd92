"""How a feed is declared. Its parser, checks, view, template and reference page come from this.

Any table can be read through the same layer by declaring it and passing it as `among`:

    COSTS = Feed(
        "costs",
        (
            Column("month", "month"),
            Column("qse", "name"),
            Column("cost", "money", least=0),
            Column("cap", "money", optional=True, nullable=True),
        ),
        key=("month", "qse"),
        checks=(Check(pl.col("cost") > pl.col("cap"), "cost {cost} is over the cap of {cap}"),),
    )
    read_file(path, among={"costs": COSTS})

A feed that starts with the columns `HOUR` or `INTERVAL` is checked against the clock changes,
and accepts time stamps in their place.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from decimal import Decimal
from typing import Literal

import polars as pl

from ercot_credit.feeds.precedence import LATEST_WINS, Precedence
from ercot_credit.feeds.reach import Reach

Kind = Literal[
    "date",
    "month",
    "hour",
    "interval",
    "flag",
    "quantity",
    "price",
    "auction_price",
    "money",
    "ratio",
    "count",
    "name",
    "text",
    "choice",
]

Role = Literal["price", "meter", "trade", "award", "reference", "factor", "calendar"]
"""The first four have hours, and are summed by day. A run is handed the rows of a `reference`."""

DTYPES: dict[Kind, pl.DataType] = {
    "date": pl.Date(),
    "month": pl.Date(),  # its first day
    "hour": pl.Int8(),
    "interval": pl.Int8(),
    "flag": pl.Boolean(),
    "quantity": pl.Decimal(18, 6),
    "price": pl.Decimal(18, 4),
    "auction_price": pl.Decimal(18, 6),
    "money": pl.Decimal(18, 2),
    "ratio": pl.Decimal(18, 6),
    "count": pl.Int64(),
    "name": pl.String(),  # trimmed and upper-cased
    "text": pl.String(),  # trimmed
    "choice": pl.String(),
}

# No number may reach its kind's bound, so that a year's sums of products cannot overflow.
BOUNDS: dict[Kind, int] = {
    "quantity": 10**7,
    "price": 10**6,
    "auction_price": 10**6,
    "money": 10**12,
    "ratio": 10**3,
    "count": 10**9,
}


@dataclass(frozen=True)
class Column:
    """One column of a feed.

    An `optional` column may be absent or empty. It is then `default` if there is one, N for a
    flag, 0 for a number that is not `nullable`, and otherwise null. `least` and `most` are a
    number's inclusive range. `aliases` are other headers for the column, and `synonyms` map other
    spellings of a value, in lower-case letters and digits, to ours. A `name` with `choices` takes
    no other value. A column `is_added` if files were read before the feed had it: a header that
    is merely like it was accepted then, and still is.
    """

    name: str
    kind: Kind
    optional: bool = False
    choices: tuple[str, ...] = ()
    doc: str = ""
    nullable: bool = False
    default: str | None = None
    least: int | Decimal | None = None
    most: int | Decimal | None = None
    aliases: tuple[str, ...] = ()
    synonyms: Mapping[str, str] = field(default_factory=dict, compare=False)
    is_added: bool = False

    @property
    def dtype(self) -> pl.DataType:
        return DTYPES[self.kind]

    @property
    def is_number(self) -> bool:
        return self.kind in BOUNDS

    @property
    def when_empty(self) -> str | bool | int | None:
        if self.default is not None:
            return self.default
        if self.kind == "flag":
            return False
        return 0 if self.is_number and not self.nullable else None


@dataclass(frozen=True, eq=False)
class Check:
    """A rule across a row. `broken` is true where it fails; `message` may cite `{column}`."""

    broken: pl.Expr
    message: str


@dataclass(frozen=True)
class Feed:
    """One kind of input table.

    `key` is a row's time and identifying columns, and `precedence` says which rows of a key count.
    A run sees a feed that `is_day_ahead` through its own day, and others through the day before.

    A file that leaves out an `inherited` column keeps the value of the row that it replaces, or
    for a `lasting` one of the row before it by `valid_from`.
    """

    name: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    precedence: Precedence = LATEST_WINS
    doc: str = ""
    checks: tuple[Check, ...] = ()
    role: Role = "reference"
    is_day_ahead: bool = False
    reach: Reach = field(default_factory=Reach)
    lasting: tuple[str, ...] = ()

    @property
    def replaces(self) -> tuple[str, ...]:
        """What a row shares with those that a later load replaces it by."""
        return self.precedence.group or self.key

    @property
    def additive(self) -> bool:
        return bool(self.precedence.group)

    @property
    def settled_by(self) -> str | None:
        return self.precedence.paid

    @property
    def id_column(self) -> str | None:
        return self.precedence.id_column

    @property
    def id_within(self) -> tuple[str, ...]:
        return self.precedence.id_within

    @property
    def marks(self) -> dict[str, pl.DataType]:
        """What a message says of a row beside its columns: the `hours` named, and a `status`."""
        return {"hours": pl.Int32(), "status": pl.String()} if self.precedence.by_hour else {}

    @property
    def schema(self) -> dict[str, pl.DataType]:
        return {column.name: column.dtype for column in self.columns}

    @property
    def is_timed(self) -> bool:
        """Whether a row belongs to an hour or an interval."""
        return {"day", "hour_ending", "repeated_hour"} <= self.schema.keys()

    @property
    def stored_key(self) -> tuple[str, ...]:
        """A load zone has two prices for one key, which its `point_type` tells apart."""
        return self.key + ("energy_weighted",) * ("point_type" in self.schema)

    @property
    def named(self) -> tuple[str, ...]:
        """The columns of a feed with hours that are stored as a name's number."""
        return tuple(c.name for c in self.columns if self.is_timed and c.kind in ("name", "choice"))

    @property
    def identity(self) -> tuple[str, ...]:
        """What the versions of a row with an id have in common."""
        return (*(self.id_within or self.key), self.id_column) if self.id_column else ()

    @property
    def series(self) -> tuple[str, ...]:
        """The key of a day's rows, whatever their hour."""
        times = [column.name for column in INTERVAL[1:]]
        return tuple(name for name in self.key if name not in times)

    @property
    def values(self) -> tuple[str, ...]:
        """The columns in which two rows of one key can disagree."""
        return tuple(name for name in self.schema if name not in (*self.key, "point_type"))

    @property
    def inherited(self) -> tuple[str, ...]:
        optional = [] if self.is_timed else [n for n in self.values if self.column(n).optional]
        return tuple(name for name in optional if name != self.settled_by)

    @property
    def lag(self) -> timedelta:
        """From one of its days to the first run that sees it."""
        return timedelta(days=not self.is_day_ahead)

    def last_seen(self, run: date) -> date:
        return run - self.lag

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)


DAY = Column(
    "day",
    "date",
    doc="The Operating Day.",
    aliases=("date", "delivery date", "operating day", "operating date", "oper day"),
)
HOUR = (
    DAY,
    Column(
        "hour_ending",
        "hour",
        doc="1 to 24, Central time.",
        aliases=("he", "hour ending he", "delivery hour"),
    ),
    Column(
        "repeated_hour",
        "flag",
        optional=True,
        doc="Y for the second hour ending 2 in autumn.",
        aliases=("repeated hour flag", "repeat hour flag", "dst flag"),
    ),
)
INTERVAL = (
    *HOUR,
    Column(
        "interval",
        "interval",
        doc="1 to 4 within the hour.",
        aliases=("delivery interval", "delivery int"),
    ),
)
