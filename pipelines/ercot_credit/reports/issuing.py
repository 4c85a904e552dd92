"""Reports and notices from publications, so that they work during a load."""

from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path

import polars as pl

from ercot_credit.arguments import Day, match_party
from ercot_credit.disk import read_json, staged
from ercot_credit.errors import InputError
from ercot_credit.exposure.overrides import Override
from ercot_credit.lazy import deferred
from ercot_credit.publication import showing
from ercot_credit.publication.publications import Publications
from ercot_credit.publication.workings import published_sheet
from ercot_credit.reports.assembly import assemble

with deferred():
    from ercot_credit.reports import notices, pdf, workbook


_FORMATS = ("xlsx", "pdf")


def report(
    publications: Publications,
    day: Day | None,
    format: str,
    party: str | None,
    revision: int | None,
    stale_notes: Callable[[list[date]], list[str]],
) -> bytes:
    if format not in _FORMATS:
        raise InputError(f"A report is {' or '.join(_FORMATS)}, not {format!r}.")
    chosen = publications.revision(day, revision)
    figures = showing.of_party(publications.figures([chosen]), party)
    if figures.is_empty():
        raise InputError(f"No counter-party has figures on {chosen.day}.")
    market = party is None
    sheet = published_sheet(publications, chosen, None if market else figures["counter_party"][0])
    manifest = showing.manifest(publications, chosen)
    document = assemble(
        chosen, figures, sheet, manifest, market=market, stale=stale_notes([chosen.day])
    )
    return pdf.to_pdf(document, wide=market) if format == "pdf" else workbook.to_workbook(document)


def write_report(file: Path, format: str | None, make: Callable[[str], bytes]) -> Path:
    """`make` gives the report in a format."""
    ending = file.suffix.lower().removeprefix(".")
    if file.exists() and not file.is_file():
        raise InputError(f"{file} is not a plain file. Name one, such as {file / 'tpe.xlsx'}.")
    if not file.parent.is_dir():
        raise InputError(f"There is no folder {file.parent}. Make it, or choose another.")
    if ending not in ((format, "") if format else _FORMATS):
        wanted = f".{format}" if format else ".xlsx or .pdf"
        raise InputError(f"{file.name} should end in {wanted}, to say what it holds.")
    content = make(format or ending)
    with staged(file.resolve()) as staging:
        staging.write_bytes(content)
        if file.exists():
            staging.chmod(file.stat().st_mode)
    return file


def override_notice(publications: Publications, override: Override, self_approved: bool) -> bytes:
    index = publications.index()
    within = [day for day in index.days if override.first <= day <= override.last]
    before = [day for day in index.days if day < override.first][-1:]
    revisions = [index.revision(day) for day in [*before, *within]] or [index.revision()]
    figures = publications.figures(revisions)
    party = match_party(override.counter_party, figures["counter_party"])
    own = figures.filter(pl.col("counter_party").str.to_lowercase() == party.lower())
    days = own.filter(pl.col("day").is_between(override.first, override.last)).to_dicts()
    return notices.override_notice(
        override,
        days[0] if days else own.row(-1, named=True),
        days,
        self_approved=self_approved,
        recorded=_recorded(publications, override.reference),
        is_revoked=override.reference in index.revoked,
    )


def _recorded(publications: Publications, reference: str) -> datetime | None:
    for number in range(publications.index().latest, 0, -1):
        saved = read_json(publications.path(number) / "index.json")
        if any(override["reference"] == reference for override in saved["overrides"]):
            return datetime.fromisoformat(saved["at"])
    return None
