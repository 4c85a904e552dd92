"""A column of text as exact numbers, however a spreadsheet dressed them."""

from decimal import Decimal
from typing import Literal

import polars as pl

from ercot_credit.feeds.declaration import BOUNDS, Column

Mark = Literal[".", ","]

# Wide enough to hold every written digit, because polars' cast from text rounds half to even.
WIDE = pl.Decimal(38, 22)
SPACES = "[ \t\xa0\u202f\u2009\u200b]"
GROUP_OF_THREE = r"^[1-9][0-9]{0,2}[.,][0-9]{3}$"


def _shape(mark: Mark) -> str:
    group = "[, '’]" if mark == "." else "[. '’]"
    whole = rf"([0-9]+|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+)"
    return rf"^({whole}([{mark}][0-9]*)?|[{mark}][0-9]+)([eE][-+]?[0-9]{{1,2}})?$"


def plain(texts: pl.Series) -> pl.Series | None:
    """The column as numbers if every cell is plain or empty. This is the fast path."""
    values = texts.cast(WIDE, strict=False)
    return values if values.null_count() == texts.null_count() else None


def undress(texts: pl.Series) -> pl.DataFrame:
    """Each cell's `digits`, and whether it was `negative` or a `percent`."""
    text = pl.col("text")
    tidy = text.str.replace_all(f"{SPACES}+", " ").str.replace("[−–]", "-").str.strip_chars()
    no_dollar = tidy.str.replace(r"^([-+(]?) ?\$ ?| ?\$$", "${1}")
    # Excel's accounting format shows zero as `$ -`.
    is_dash = texts.str.contains(r"^\s*\$\s*-\s*$")
    return (
        texts.to_frame("text")
        .select(no_dollar.str.replace(r"%\)$", ")%"), empty=tidy.fill_null("") == "")
        .with_columns(text=pl.when(is_dash).then(pl.lit("0")).otherwise(text))
        .with_columns(text.str.replace(" ?%$", ""), percent=text.str.ends_with("%"))
        .select(
            "empty",
            "percent",
            negative=text.str.contains(r"^-|-$|^\("),
            digits=text.str.replace(
                r"^\((.*)\)$|^[-+](.*)$|^(.*)-$", "${1}${2}${3}"
            ).str.strip_chars(),
        )
    )


def marks(digits: pl.Series) -> tuple[list[Mark], list[str]]:
    """The decimal marks that some number proves, and numbers, like 1,234, that could be either."""
    as_point, as_comma = digits.str.contains(_shape(".")), digits.str.contains(_shape(","))
    only: dict[Mark, pl.Series] = {".": as_point & ~as_comma, ",": as_comma & ~as_point}
    proofs = [mark for mark, rows in only.items() if rows.any()]
    either = digits.filter(digits.str.contains(GROUP_OF_THREE))
    return proofs, [
        text
        for mark in ".,"
        for text in either.filter(either.str.contains(mark, literal=True)).head(1)
    ]


def dressed(cells: pl.DataFrame, mark: Mark, column: Column) -> tuple[pl.Series, pl.Series]:
    """The numbers of an undressed column, and the cause wherever a cell is not one."""
    digits, percent = pl.col("digits"), pl.col("percent")
    well_formed = digits.str.contains(_shape(mark))
    bare = digits.str.replace_all(f"[^0-9eE+{mark}-]", "").str.replace(",", ".", literal=True)
    size = pl.when(well_formed).then(bare).cast(WIDE, strict=False)
    scaled = pl.when(percent).then(size * Decimal("0.01")).otherwise(size)
    other = "decimal comma" if mark == "." else "decimal point"
    read = cells.select(
        value=pl.when("negative").then(-scaled).otherwise(scaled).cast(WIDE),
        cause=pl.when("empty")
        .then(None)
        .when(~well_formed & digits.str.contains(_shape("," if mark == "." else ".")))
        .then(pl.lit(f"has a {other}, unlike other numbers in the file. Write them all one way"))
        .when(~well_formed)
        .then(pl.lit("is not a number"))
        .when(size.is_null())
        .then(pl.lit(_too_large(column)))
        .when(percent & (column.kind != "ratio"))
        .then(pl.lit("is a percentage, but this column is not a ratio")),
    )
    return read["value"], read["cause"]


def scaled(values: pl.Series, factor: Decimal) -> pl.Series:
    """Wide numbers in another unit. Vast ones stay too large, and cannot overflow."""
    most = 10**15
    return (values.clip(-most, most) * factor).cast(WIDE)


def _too_large(column: Column) -> str:
    return f"is too large: the limit is {BOUNDS[column.kind]:,}. Check the unit"


def fit(values: pl.Series, column: Column) -> tuple[pl.Series, pl.Series | None]:
    """Wide numbers in the column's own type, and the cause wherever one is out of range."""
    dtype = column.dtype
    scale = dtype.scale if isinstance(dtype, pl.Decimal) else 0
    rounded = values.round(scale, mode="half_away_from_zero")
    fitted = rounded.cast(dtype, strict=False)
    value = pl.col("value")
    rules = [(value.abs() >= BOUNDS[column.kind], _too_large(column))]
    if column.least == 0:
        rules.append((value < 0, "is negative, which this column cannot be"))
    elif column.least is not None:
        rules.append((value < column.least, f"is below the least allowed, {column.least}"))
    if column.most is not None:
        hint = ". Write 35% as 0.35 or with its % sign" if column.kind == "ratio" else ""
        rules.append((value > column.most, f"is above the most allowed, {column.most}{hint}"))

    def causes(numbers: pl.Series) -> pl.Series:
        said = [pl.when(broken).then(pl.lit(cause)) for broken, cause in rules]
        return numbers.to_frame("value").select(pl.coalesce(said)).to_series()

    extremes = pl.Series([rounded.min(), rounded.max()], dtype=WIDE)
    found = causes(rounded) if causes(extremes).is_not_null().any() else None
    if column.kind == "count" and (fractions := rounded != values).any():
        whole = pl.select(pl.when(fractions).then(pl.lit("is not a whole number"))).to_series()
        found = whole if found is None else found.fill_null(whole)
    return fitted, found
