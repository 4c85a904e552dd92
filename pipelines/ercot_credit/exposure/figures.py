"""From a basis to the rounded figures and flags that are published."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from ercot_credit.exposure.basis import Basis
from ercot_credit.exposure.columns import COLLATERAL_COLUMNS, EXTRA_COLUMNS, RESULT_COLUMNS
from ercot_credit.exposure.doubts import is_doubted
from ercot_credit.exposure.drivers import driver
from ercot_credit.exposure.engine.exact import ONE, Exact
from ercot_credit.exposure.engine.sheet import Sheet, figure_days
from ercot_credit.exposure.formula import Formula, v
from ercot_credit.exposure.overrides import Override
from ercot_credit.exposure.terms import TERMS
from ercot_credit.market.spans import ONE_DAY

MONEY = pl.Decimal(38, 2)
TPE_SCHEMA = {"day": pl.Date(), "counter_party": pl.String(), "tpe": MONEY}
_COUNTS = ("m1", "toa")


def sheet_of(basis: Basis, run: date, overrides: Sequence[Override] = ()) -> Sheet:
    """Under the rules of a run."""
    return Sheet(basis.on(run).with_overrides(overrides))


def sheets_of(
    basis: Basis, days: list[date], overrides: Sequence[Override] = ()
) -> Iterator[tuple[Sheet, list[date]]]:
    """A sheet for each stretch of some runs that share their rules, with its days."""
    for _, some in basis.rulebooks.stretches(days):
        yield sheet_of(basis, some[0], overrides), some


def calculate(
    basis: Basis,
    days: list[date],
    overrides: Sequence[Override] = (),
    published: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """The figures of the runs for some days.

    `published` has the `tpe` of days before these, against which a jump is told.
    """
    known = [pl.DataFrame(schema=TPE_SCHEMA)]
    if published is not None:
        known.append(published.select(*TPE_SCHEMA).filter(~pl.col("day").is_in(days)))
    frames = []
    for sheet, some in sheets_of(basis, days, overrides):
        frames.append(_calculate(sheet, some, pl.concat(known)))
        known.append(frames[-1].select(*TPE_SCHEMA))
    return pl.concat(frames)


def _calculate(sheet: Sheet, days: list[date], published: pl.DataFrame) -> pl.DataFrame:
    frame = figure_days(sheet.basis, days)
    rows = frame.select(sheet.row_of(pl.col("day"))).to_series()

    def at(formula: Formula) -> Exact:
        return sheet.evaluate(formula).take(rows) if len(rows) else Exact(rows.cast(pl.Int128))

    def holds(formula: Formula) -> pl.Series:
        return at(formula).is_positive()

    def reaches(figure: Formula, limit: Formula) -> pl.Series:
        return holds(figure) & ~holds(v.warning_level * limit - figure)

    names = [name for name in RESULT_COLUMNS + EXTRA_COLUMNS if name in TERMS]
    has_security, is_secured = holds(v.has_security), holds(v.security)
    frame = frame.with_columns(
        **{name: at(getattr(v, name)).decimals() for name in names},
        rules=pl.lit(sheet.rules.name),
        utilisation=at(v.tpe).rounded(4, per=at(v.security).where(is_secured, ONE)).decimals(4),
    )
    frame = frame.with_columns(
        pl.col(*_COUNTS).cast(pl.Int64),
        pl.when(has_security).then(pl.col(c for c in COLLATERAL_COLUMNS if c != "utilisation")),
        utilisation=pl.when(is_secured).then("utilisation"),
        iel=pl.when(holds(v.has_iel)).then("iel"),
        mce_load=pl.when(sheet.rules.load_floor).then("mce_load"),
    )

    before = _tpe_the_day_before(frame, published)
    earlier = Exact.of_decimals(before.fill_null(0))
    rise = at(v.tpe) - earlier
    is_small = (at(v.jump_ratio) * earlier).exceeds(rise) | at(v.jump_amount).exceeds(rise)
    is_call = has_security & holds(v.shortfall)
    is_near = reaches(v.tpea, v.cover) | reaches(v.tpes, v.secured)
    if sheet.rules.security_warning:
        is_near |= reaches(v.tpe, v.security)
    is_supplied = holds(v.has_supplied_eal + v.has_supplied_eal_a + v.has_supplied_fce)
    flags = {
        "call": is_call,
        "doubtful": frame.select(is_doubted(sheet.basis.doubts)).to_series(),
        "estimated": holds(v.meters_copied + v.doubtful),
        "jump": before.is_not_null() & rise.is_positive() & ~is_small,
        "no_security": ~has_security,
        "override": holds(v.has_override_tpea + v.has_override_tpes),
        "supplied": is_supplied,
        "warning": has_security & ~is_call & is_near,
    }
    raised = [pl.when(where).then(pl.lit(name)) for name, where in flags.items()]
    return frame.with_columns(
        flags=pl.concat_str(raised, separator=";", ignore_nulls=True),
        driver=driver(sheet, at, flags["override"]),
    ).select(*RESULT_COLUMNS, *EXTRA_COLUMNS)


def _tpe_the_day_before(frame: pl.DataFrame, published: pl.DataFrame) -> pl.Series:
    known = pl.concat([frame.select(*TPE_SCHEMA), published]).with_columns(pl.col("day") + ONE_DAY)
    keys = ["day", "counter_party"]
    return frame.select(keys).join(known, keys, "left", maintain_order="left")["tpe"]
