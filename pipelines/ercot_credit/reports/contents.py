"""The reports, each declared once: a column for the market is a line for one counter-party."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from ercot_credit.reports.document import (
    ALARM,
    CAUTION,
    INK,
    MUTED,
    PARTY,
    Cell,
    Kind,
    ReportColumn,
    Row,
    Table,
)
from ercot_credit.rulebook import RuleSet

Figures = Mapping[str, Any]
"""One row of `show`."""


@dataclass(frozen=True)
class Line:
    figure: str
    short: str
    meaning: str
    kind: Kind = "money"
    indent: int = 1
    """0 for a result, 1 for its parts, 2 for theirs."""
    starts_panel: bool = False


@dataclass(frozen=True)
class Report:
    name: str
    title: str
    about: str
    lines: Sequence[Line]
    greatest_of: Sequence[Sequence[str]] = ()
    """Groups of figures of which only the greatest counts."""

    def _value(self, line: Line, figures: Figures) -> Cell:
        value = figures[line.figure]
        if line.figure == "flags":
            flags = value.split(";") if value else []
            return Cell(", ".join(flags).replace("_", " "), "call" in flags, standing(figures))
        if line.figure == "shortfall" and value:
            return Cell(value, bold=True, colour=ALARM)
        return Cell(value, bold=self._binds(line.figure, figures), kind=line.kind)

    def _binds(self, figure: str, figures: Figures) -> bool:
        for group in self.greatest_of:
            if figure in group and figures[figure]:
                rivals = [name for name in group if figures[name] is not None]
                return figure == max(rivals, key=lambda name: figures[name])
        return False

    def for_market(self, everyone: Sequence[Figures]) -> Table:
        sums = [total(everyone, x.figure) if x.kind == "money" else None for x in self.lines]
        return Table(
            self.name,
            self.title,
            self.about + " Bold marks the greatest in a max()." * bool(self.greatest_of),
            [PARTY, *(ReportColumn(line.short, line.kind) for line in self.lines)],
            [
                [row["counter_party"], *(self._value(x, row) for x in self.lines)]
                for row in everyone
            ],
            ["Market", *sums],
            panels=[at for at, line in enumerate(self.lines, start=1) if line.starts_panel],
        )

    def for_party(self, figures: Figures) -> Table:
        rows: list[Row] = []
        for line in self.lines:
            if line.kind == "text" or figures[line.figure] is None:
                continue
            value, is_result = self._value(line, figures), line.indent == 0
            binds = self._binds(line.figure, figures)
            rows.append(
                [
                    Cell(line.short, is_result, indent=line.indent),
                    Cell(line.meaning + " (greatest)" * binds, colour=INK if binds else MUTED),
                    Cell(value.value, is_result, value.colour, line.kind),
                ]
            )
        columns = [
            ReportColumn("Figure", "text"),
            ReportColumn("Meaning", "text"),
            ReportColumn("Amount"),
        ]
        return Table(self.name, self.title, self.about, columns, rows, is_statement=True)

    def without(self, *figures: str) -> Report:
        return replace(self, lines=[line for line in self.lines if line.figure not in figures])


def total(everyone: Sequence[Figures], figure: str) -> Decimal | None:
    amounts = [row[figure] for row in everyone if row[figure] is not None]
    return sum(amounts, Decimal(0)) if amounts else None


def flags_of(figures: Figures) -> set[str]:
    return set(figures["flags"].split(";"))


def standing(figures: Figures) -> str:
    """The colour of a counter-party's worst flag."""
    flags = flags_of(figures)
    return (
        ALARM
        if "call" in flags
        else CAUTION
        if flags & {"doubtful", "warning", "no_security"}
        else INK
    )


def tpe_report(rules: RuleSet, everyone: Sequence[Figures]) -> Report:
    def calculated(figure: str) -> list[Line]:
        overridden = any(row[figure] != row[f"{figure}_calculated"] for row in everyone)
        meaning = "As calculated, before the override"
        return [Line(f"{figure}_calculated", f"{figure.upper()} calculated", meaning)] * overridden

    pul = Line("pul", "PUL", "Potential uplift")
    formula = (
        "TPEA = max(0, MCE, EAL + CRRA × EAL of CRR accounts). "
        "TPES = max(0, (1 − CRRA) × EAL of CRR accounts) + max(0, FCE) + IA."
        if rules.crra
        else "TPEA = max(0, MCE, EAL + EAL of CRR accounts) + PUL. TPES = max(0, FCE) + IA."
    )
    return Report(
        "TPE",
        "Total Potential Exposure",
        f"§16.11.4.1. TPE = TPEA + TPES. {formula}",
        [
            Line("name", "Name", "", "text"),
            Line("tpe", "TPE", "Total Potential Exposure", indent=0),
            Line("flags", "Flags", "", "text"),
            Line("driver", "Main driver", "", "text"),
            Line("tpea", "TPEA", "From energy activity", indent=0, starts_panel=True),
            *calculated("tpea"),
            Line("mce", "MCE", "Minimum Current Exposure"),
            Line("eal", "EAL", "Estimated Aggregate Liability of its QSEs"),
            Line("eal_a", "EAL of CRR accounts", "Their unpaid invoices and unbilled days"),
            *([] if rules.pul_inside_eal else [pul]),
            Line("tpes", "TPES", "From CRRs and the Independent Amount", indent=0),
            *calculated("tpes"),
            Line("fce", "FCE", "Future Credit Exposure"),
            Line("ia", "IA", "Independent Amount"),
        ],
    )


def mce_report(rules: RuleSet) -> Report:
    formula = (
        "MCE = MAF × max(RFAF × max(the legs), IMCE)."
        if rules.forward_factors
        else "MCE = max(0, max(the legs), IMCE)."
    )
    return Report(
        "MCE",
        "Minimum Current Exposure",
        f"§16.11.4.1(2). {formula}",
        [
            Line("mce", "MCE", "The floor under TPEA", indent=0),
            *[Line("mce_load", "Load leg", "Load alone")] * rules.load_floor,
            Line("mce_net", "Net leg", "Load less generation, with trades"),
            Line("rtqqnet", "RTQQNET", "Net trades over the MCE days", indent=2),
            Line("mce_generation", "Generation leg", "Output that may not be delivered"),
            Line("mce_dam", "Day-ahead leg", "Day-ahead awards"),
            Line("dartnet", "DARTNET", "Their spread over the MCE days", indent=2),
            Line("imce", "IMCE", "The fixed floor of a trade-only counter-party"),
        ],
        greatest_of=[("mce_load", "mce_net", "mce_generation", "mce_dam")],
    )


def eal_report(rules: RuleSet) -> Report:
    formula = "EAL = max(IEL, RTLE, RTLF) + DALE + max(RTLCNS, URTA) + OUT + ILE"
    return Report(
        "EAL summary",
        "Estimated Aggregate Liability: summary",
        f"§16.11.4.3. {formula}{' + PUL' * rules.pul_inside_eal}. "
        "OUT = OIA + UDAA + UFA + UTA + CARD.",
        [
            Line("eal", "EAL", "Estimated Aggregate Liability of its QSEs", indent=0),
            Line("iel", "IEL", "A new entrant's initial estimate"),
            Line("rtle", "RTLE", "Settled real-time days, carried forward for M1 days"),
            Line("rtlf", "RTLF", "The last seven real-time days, marked up"),
            Line("dale", "DALE", "Day-ahead days, carried forward for M1 days"),
            Line("rtlcns", "RTLCNS", "Real-time days not yet settled"),
            Line("urta", "URTA", "Settled real-time days, carried forward for M2 days"),
            Line("out", "OUT", "Unpaid and unbilled amounts", starts_panel=True),
            Line("oia", "OIA", "Outstanding invoices", indent=2),
            Line("udaa", "UDAA", "Unbilled day-ahead amounts", indent=2),
            Line("ufa", "UFA", "Unbilled Final amounts", indent=2),
            Line("uta", "UTA", "Unbilled True-Up amounts", indent=2),
            Line("card", "CARD", "CRR auction revenue not yet paid out", indent=2),
            Line("ile", "ILE", "Load taken on from a defaulter"),
            *[Line("pul", "PUL", "Potential uplift")] * rules.pul_inside_eal,
            Line("m1", "M1", "Days to remove a defaulter, as on this day", "count", 0),
        ],
        greatest_of=[("iel", "rtle", "rtlf"), ("rtlcns", "urta")],
    )


def limits_report(rules: RuleSet) -> Report:
    other = [Line("other", "Other", "Guarantees and unsecured credit")] * rules.unsecured_counts
    return Report(
        "Credit limits",
        "Collateral and credit limits",
        "§16.11.4.6 and §16.11.5. Remainder = secured − TPES − CRR bilateral − locked. "
        f"Cover = {'other + ' * rules.unsecured_counts}max(0, remainder). "
        "Shortfall = max(0, −remainder) + max(0, TPEA − cover).",
        [
            Line("shortfall", "Shortfall", "Further collateral needed", indent=0),
            Line("tpea", "TPEA", "To be met from cover"),
            Line("cover", "Cover", "What is left to cover TPEA"),
            Line("utilisation", "Utilisation", "TPE as a share of security", "percent", 0),
            Line("acld", "ACLD", "Available credit limit for the DAM", indent=0),
            Line("aclc", "ACLC", "Available credit limit for a CRR auction", indent=0),
            Line("security", "Security", "Collateral that counts", indent=0, starts_panel=True),
            Line("secured", "Secured", "Cash, letters of credit and surety bonds"),
            *other,
            Line("remainder", "Remainder", "Secured collateral, less what follows", indent=0),
            Line("tpes", "TPES", "Met from secured collateral first"),
            Line("crr_bilateral", "CRR bilateral", "Held for bilateral CRR trades"),
            Line("locked", "Locked", "Held for a CRR auction"),
        ],
    )
