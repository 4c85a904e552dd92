"""ERCOT's figures, read from a file: a column for each figure, or a row for each."""

from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from pathlib import Path

from ercot_credit.errors import InputError
from ercot_credit.feeds import Column, Feed
from ercot_credit.feeds.declaration import DAY
from ercot_credit.reading.files import read_file
from ercot_credit.reading.results import Rows
from ercot_credit.reading.values.names import squash

_MONEY = """tpe tpea tpes mce imce rtqqnet dartnet mce_load mce_net mce_generation mce_dam eal eal_q
    eal_t eal_a rtle rtlf dale rtlcns urta out oia udaa ufa uta card ile iel fce ia pul security
    secured locked crr_bilateral remainder cover shortfall acld aclc"""
_SPELT_OUT = {
    "tpe": "total potential exposure",
    "tpea": "total potential exposure any",
    "tpes": "total potential exposure secured",
    "mce": "minimum current exposure",
    "eal": "estimated aggregate liability",
    "fce": "future credit exposure",
    "ia": "independent amount",
    "remainder": "remainder collateral",
}


def _money(name: str) -> Column:
    aliases = (_SPELT_OUT[name],) if name in _SPELT_OUT else ()
    return Column(name, "money", True, nullable=True, aliases=aliases)


_FIGURES = (
    *map(_money, _MONEY.split()),
    Column("m1", "count", True, nullable=True),
    Column("utilisation", "ratio", True, nullable=True, aliases=("utilization",)),
)
FIGURES = tuple(column.name for column in _FIGURES)

_DAY = replace(DAY, aliases=(*DAY.aliases, "business date", "report date"))
_PARTY = Column("counter_party", "text", aliases=("counter party name", "party"))
_BY_COLUMN = (*_FIGURES, Column("rules", "text", True), Column("flags", "text", True))
_BY_ROW = (
    Column(
        "figure",
        "choice",
        choices=tuple(_MONEY.split()),
        aliases=("component",),
        synonyms={squash(words): name for name, words in _SPELT_OUT.items()},
    ),
    Column("amount", "money", aliases=("value",)),
)
# A participant's own file may leave the counter-party out.
_LAYOUTS = (
    Feed("ercot_figures", (_DAY, _PARTY, *_BY_COLUMN)),
    Feed("ercot_figures_by_row", (_DAY, _PARTY, *_BY_ROW)),
    Feed("own_figures", (_DAY, *_BY_COLUMN)),
    Feed("own_figures_by_row", (_DAY, *_BY_ROW)),
)


@dataclass
class TheirRow:
    """What the file says of one counter-party on one day."""

    day: date
    counter_party: str | None
    line: int
    figures: dict[str, Decimal] = field(default_factory=dict)
    places: dict[str, tuple[str, int]] = field(default_factory=dict)
    """Each figure's file and line."""

    def add(self, figure: str, value: Decimal, place: tuple[str, int]) -> None:
        if self.figures.setdefault(figure, value) != value:
            whose = f" of {self.counter_party!r}" if self.counter_party else ""
            mend = "Remove one of them" if whose else "Add a counter_party column, or remove one"
            first = self.places[figure]
            raise InputError(
                f"{place[0]} line {place[1]}: {figure}{whose} on {self.day} is {value:,}, but "
                f"{first[0]} line {first[1]} has {self.figures[figure]:,}. {mend}."
            )
        self.places.setdefault(figure, place)


def read_their_figures(path: Path) -> tuple[list[TheirRow], list[str]]:
    """The file's rows, and notes on what was passed over. An empty cell is not a zero."""
    rows: dict[tuple[date, str | None], TheirRow] = {}
    notes = []
    for item in read_file(path, among={feed.name: feed for feed in _LAYOUTS}):
        if not isinstance(item, Rows):
            notes.append(f"Not compared: {item.part}: {item.reason}.")
            continue
        notes += item.notes
        for cells in item.frame.iter_rows(named=True):
            key = cells["day"], cells.get("counter_party")
            given = {cells["figure"]: cells["amount"]} if "figure" in cells else cells
            for figure in FIGURES:
                if given.get(figure) is not None:
                    row = rows.setdefault(key, TheirRow(*key, cells["line"]))
                    row.add(figure, Decimal(given[figure]), (item.part, cells["line"]))
    if not rows:
        raise InputError(
            f"{path.name}: it holds no figures to compare. Give day, counter_party and any of the "
            "columns of `show --format csv`, such as tpe, tpea, mce or rtle."
        )
    return list(rows.values()), notes
