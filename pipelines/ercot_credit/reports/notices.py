"""Written notices to one counter-party: of an override, and of a call for collateral."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from reportlab.platypus import Flowable

from ercot_credit.exposure.overrides import Override
from ercot_credit.market.clock import TEXAS
from ercot_credit.reports import contents, pages, pdf
from ercot_credit.reports.assembly import subject_of
from ercot_credit.reports.contents import Figures, flags_of
from ercot_credit.reports.document import ALARM, Cell, Facts, ReportColumn, Table, texas_time
from ercot_credit.rulebook import RULE_SETS
from ercot_credit.text.words import dollars, long_day


def _notice(
    title: str,
    reference: str,
    figures: Figures,
    headline: Sequence[tuple[str, Cell]],
    paragraphs: Sequence[str],
    facts: Facts,
    tables: Sequence[Table],
    basis: str = "",
) -> bytes:
    used = f"Those of {figures['day']}, revision {figures['revision']}, under {figures['rules']}"
    if "estimated" in flags_of(figures):
        used += ". They rest in part on an estimate of missing data"
    if "doubtful" in flags_of(figures):
        used += ". They are flagged doubtful: some of their data may be wrong, and is not confirmed"
    used += "."

    def story(width: float) -> list[Flowable]:
        parts = pages.masthead(title, f"To {subject_of(figures)}", f"Reference {reference}")
        parts += [pages.tiles(headline, width)]
        parts += [pages.text(words, 10, after=7) for words in paragraphs]
        parts += [pages.fact_list([*facts, ("Figures", used)], width)]
        if basis:
            parts += pages.heading("Basis")
            parts += [pages.text(line, 10, after=5) for line in basis.splitlines() if line.strip()]
        return parts + [part for table in tables for part in pdf.section(table, width)]

    named = f"{title} {reference}"
    return pages.render(story, pages.PORTRAIT, named, f"{named} · {subject_of(figures)}")


def call_notice(
    figures: Figures,
    amount: Decimal,
    sent: datetime,
    deadline: datetime,
    sent_by: str,
    reference: str,
) -> bytes:
    rules, shortfall, due = (
        RULE_SETS[figures["rules"]].on(figures["day"]),
        figures["shortfall"],
        deadline.astimezone(TEXAS),
    )
    # Without the parts that are nil, the notice fits on one page.
    parts = ("eal_a", "pul", "fce", "ia", "other", "crr_bilateral", "locked")
    unneeded = ["utilisation", "acld", "aclc", *(part for part in parts if not figures[part])]
    exposure = contents.tpe_report(rules, [figures]).without(*unneeded)
    collateral = contents.limits_report(rules).without(*unneeded)
    if shortfall is None:
        standing = "No collateral is on record."
    else:
        left = f"a shortfall of {dollars(shortfall)}" if shortfall else "no shortfall"
        standing = f"Against security of {dollars(figures['security'])}, that leaves {left}."
    return _notice(
        "Collateral call",
        reference,
        figures,
        [
            ("Collateral to post", Cell(amount, colour=ALARM, kind="money")),
            ("Due by", Cell(f"{due:%H:%M %Z, %a %b} {due.day}, {due.year}")),
        ],
        [
            f"Under §16.11.5 of the ERCOT Nodal Protocols, please post {dollars(amount)} of "
            f"further collateral by {texas_time(deadline)}.",
            f"On {long_day(figures['day'])}, your Total Potential Exposure was "
            f"{dollars(figures['tpe'])}. {standing}",
        ],
        [("Sent", texas_time(sent)), ("By", sent_by)],
        [
            exposure.for_party(figures),
            *[collateral.for_party(figures)] * (shortfall is not None),
        ],
    )


def override_notice(
    override: Override,
    figures: Figures,
    days: Sequence[Figures],
    *,
    self_approved: bool,
    recorded: datetime | None,
    is_revoked: bool,
) -> bytes:
    """`figures` are those that it was judged against, and `days` its published days."""
    rules, name = RULE_SETS[figures["rules"]].on(figures["day"]), override.figure.upper()
    calculated = f"{override.figure}_calculated"
    span = f"from {long_day(override.first)} through {long_day(override.last)}"
    if override.first == override.last:
        span = f"on {long_day(override.first)}"
    approver = override.approved_by + " (self-approved, with no second person)" * self_approved
    affected = Table(
        "Days",
        "Days affected",
        "As now published.",
        [
            ReportColumn("Day", "day"),
            ReportColumn("Revision", "count"),
            *map(ReportColumn, (f"{name} calculated", f"{name} published", "TPE", "Shortfall")),
        ],
        [
            [
                day[key]
                for key in ("day", "revision", calculated, override.figure, "tpe", "shortfall")
            ]
            for day in days
        ],
        when_empty="None of its days is published yet.",
    )
    reports = [contents.tpe_report(rules, [figures])]
    if override.figure == "tpea":
        reports += [contents.mce_report(rules), contents.eal_report(rules)]
    return _notice(
        "Notice of override",
        override.reference,
        figures,
        [
            (f"{name} is set at", Cell(Decimal(override.amount), kind="money")),
            (f"As calculated for {figures['day']}", Cell(figures[calculated], kind="money")),
        ],
        [
            f"Under §16.11.4.1(3) of the ERCOT Nodal Protocols, your {name} is set at "
            f"{dollars(override.amount)} {span}, in place of the calculated figure. Your Total "
            "Potential Exposure, any call and your credit limits follow from it.",
            *["This override has since been revoked."] * is_revoked,
        ],
        [
            ("Recorded", texas_time(recorded) if recorded else "Not yet: it is not in force"),
            ("Requested by", override.requested_by),
            ("Approved by", approver),
        ],
        [affected, *(report.for_party(figures) for report in reports)],
        override.basis,
    )
