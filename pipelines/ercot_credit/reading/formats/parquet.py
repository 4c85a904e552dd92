"""A Parquet file as a table of text."""

from collections.abc import Callable, Iterator
from typing import IO, Any

import polars as pl
import pyarrow
import pyarrow.parquet
from pyarrow import types

from ercot_credit.errors import InputError
from ercot_credit.reading import limits
from ercot_credit.reading.formats.text_table import Heading, TextTable

_TICKS_A_DAY = {"day": 1, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}


def parquet_table(file: IO[bytes], part: str, charge: Callable[[int], None]) -> TextTable:
    """`charge` is told the unpacked size before any row is read."""
    faults = (pyarrow.ArrowException, OSError, ValueError, pl.exceptions.PolarsError)
    damaged = InputError(f"{part}: the Parquet file is damaged or cut short. Get a new copy.")
    try:
        parquet = pyarrow.parquet.ParquetFile(file, page_checksum_verification=True)
        names, about = parquet.schema_arrow.names, parquet.metadata
        stored = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    except faults:
        raise damaged from None
    charge(max(stored, about.num_rows * len(names)))

    def rows(_: Heading) -> Iterator[pl.DataFrame]:
        line = 1
        try:
            for batch in parquet.iter_batches(limits.BLOCK_ROWS):
                batch.validate(full=True)
                texts = {str(at): _as_text(column) for at, column in enumerate(batch.columns)}
                yield pl.DataFrame(texts).with_row_index("line", line)
                line += batch.num_rows
        except faults:
            raise damaged from None
        if line - 1 != about.num_rows:
            raise damaged

    return TextTable(part, [Heading(0, names)], rows, unit="row")


def _as_text(column: Any) -> pl.Series:
    kind = column.type
    if types.is_nested(kind) or types.is_binary(kind) or hasattr(kind, "extension_name"):
        return pl.repeat("#VALUE!", len(column), eager=True)
    values = pl.Series(column)
    if isinstance(values.dtype, pl.Date | pl.Datetime):
        # polars panics when it writes a date that is thousands of years off.
        per_day = _TICKS_A_DAY[getattr(values.dtype, "time_unit", "day")]
        if ((values.to_physical() // per_day).cast(pl.Int64).abs() > 500_000).any():
            raise ValueError("a date is out of range")
    if isinstance(values.dtype, pl.Datetime):
        distinct = values.unique().drop_nulls()
        texts = distinct.dt.strftime("%F %T%:z" if values.dtype.time_zone else "%F %T")
        return values.replace_strict(distinct, texts, default=None, return_dtype=pl.String)
    if isinstance(values.dtype, pl.Duration):
        minutes = values.dt.total_minutes()
        return (minutes // 60).cast(pl.String) + ":" + (minutes % 60).cast(pl.String).str.zfill(2)
    # A float's text is the shortest that gives it back, so a 32-bit 30.6 is 30.6.
    return (values.fill_nan(None) if values.dtype.is_float() else values).cast(pl.String)
