"""Reports and notices. They read publications only, so they work during a load."""

from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ercot_credit.api.results import Results
from ercot_credit.arguments import Day, match_party
from ercot_credit.errors import InputError

if TYPE_CHECKING:
    from ercot_credit.exposure.engine.sheet import Sheet
    from ercot_credit.exposure.overrides import Override
    from ercot_credit.publication.publications import Revision

_FORMATS = ("xlsx", "pdf")


class Reports(Results):
    def report(
        self,
        day: Day | None = None,
        format: str = "xlsx",
        party: str | None = None,
        revision: int | None = None,
    ) -> bytes:
        """A day's reports as one workbook or PDF. With `party`, it holds nothing of any other."""
        from ercot_credit.reports.assembly import assemble

        if format not in _FORMATS:
            raise InputError(f"A report is {' or '.join(_FORMATS)}, not {format!r}.")
        chosen = self._revision(day, revision)
        figures = self.show(chosen.day, party=party, revision=chosen.number)
        if figures.is_empty():
            raise InputError(f"No counter-party has figures on {chosen.day}.")
        market = party is None
        sheet = self._published_sheet(chosen, None if market else figures["counter_party"][0])
        manifest = self.manifest(chosen.day, chosen.number)
        document = assemble(chosen, figures, sheet, manifest, market=market)
        if format == "pdf":
            from ercot_credit.reports.pdf import to_pdf

            return to_pdf(document, wide=market)
        from ercot_credit.reports.workbook import to_workbook

        return to_workbook(document)

    def write_report(
        self,
        file: Path | str,
        day: Day | None = None,
        format: str | None = None,
        party: str | None = None,
        revision: int | None = None,
    ) -> Path:
        """Write a report whole or not at all. The format defaults to the file's ending."""
        from ercot_credit.disk import staged

        file = Path(file).expanduser()
        ending = file.suffix.lower().removeprefix(".")
        if file.exists() and not file.is_file():
            raise InputError(f"{file} is not a plain file. Name one, such as {file / 'tpe.xlsx'}.")
        if not file.parent.is_dir():
            raise InputError(f"There is no folder {file.parent}. Make it, or choose another.")
        if ending not in ((format, "") if format else _FORMATS):
            wanted = f".{format}" if format else ".xlsx or .pdf"
            raise InputError(f"{file.name} should end in {wanted}, to say what it holds.")
        content = self.report(day, format or ending, party, revision)
        with staged(file.resolve()) as staging:
            staging.write_bytes(content)
            if file.exists():
                staging.chmod(file.stat().st_mode)
        return file

    def override_notice(self, override: "Override", self_approved: bool = False) -> bytes:
        """The written notice of an override, with its basis and the figures used, as a PDF."""
        from ercot_credit.reports.notices import override_notice

        index = self.publications.index()
        within = [day for day in index.days if override.first <= day <= override.last]
        before = [day for day in index.days if day < override.first][-1:]
        revisions = [index.revision(day) for day in [*before, *within]] or [index.revision()]
        figures = self.publications.figures(revisions)
        party = match_party(override.counter_party, figures["counter_party"].unique().to_list())
        own = figures.filter(counter_party=party)
        days = own.filter(pl.col("day").is_between(override.first, override.last)).to_dicts()
        return override_notice(
            override,
            days[0] if days else own.row(-1, named=True),
            days,
            self_approved=self_approved,
            recorded=self._recorded(override.reference),
            is_revoked=override.reference in index.revoked,
        )

    def call_notice(
        self,
        party: str,
        day: Day,
        revision: int | None,
        amount: Decimal,
        sent: datetime,
        deadline: datetime,
        sent_by: str,
        reference: str,
    ) -> bytes:
        """The written notice of a collateral call, as a PDF. Both times need a time zone."""
        from ercot_credit.reports.notices import call_notice

        if sent.tzinfo is None or deadline.tzinfo is None:
            raise InputError("The times of a call need a time zone, or its deadline is ambiguous.")
        figures = self._figures_of(party, self._revision(day, revision))
        return call_notice(figures, Decimal(amount), sent, deadline, sent_by, str(reference))

    def _recorded(self, reference: str) -> datetime | None:
        from ercot_credit.disk import read_json

        publications = self.publications
        for number in range(publications.index().latest, 0, -1):
            saved = read_json(publications.path(number) / "index.json")
            if any(override["reference"] == reference for override in saved["overrides"]):
                return datetime.fromisoformat(saved["at"])
        return None

    def _published_sheet(self, revision: "Revision", party: str | None) -> "Sheet":
        from ercot_credit.exposure.figures import sheet_of
        from ercot_credit.exposure.overrides import Override
        from ercot_credit.publication.basis_files import load_basis

        publications = self.publications
        overrides = map(
            Override.from_json, publications.manifest(revision.publication)["overrides"]
        )
        return sheet_of(
            load_basis(publications.path(revision.source) / "basis", party),
            revision.day,
            list(overrides),
        )
