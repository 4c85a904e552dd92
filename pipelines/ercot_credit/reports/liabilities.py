"""The detail of EAL: each Operating Day behind it, and each invoice outstanding."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cache

import polars as pl

from ercot_credit.exposure import timeline as spans
from ercot_credit.exposure.engine.exact import to_decimal
from ercot_credit.exposure.engine.sheet import Sheet
from ercot_credit.exposure.engine.trial import Trial
from ercot_credit.exposure.explaining.tree import shown
from ercot_credit.market.clock import days_between
from ercot_credit.reports.document import CAUTION, INK, MUTED, PARTY, Cell, ReportColumn, Row, Table

_LOOK_BACKS = ("rtle", "urta")
_UNISSUED = {"rtl_excluded": spans.UNSETTLED, "dal_excluded": spans.DAM_UNISSUED}


class Detail:
    """Reads the calculation's own terms, so the detail cannot drift from the summary."""

    def __init__(self, sheet: Sheet, run: date, parties: Sequence[str], market: bool) -> None:
        self.sheet, self.run, self.parties, self.market = sheet, run, parties, market
        self.window = cache(lambda span, day=run: span.days(sheet.timeline, day))
        self._trial = Trial(sheet)
        self.value = self._trial.on

    def _table(
        self,
        name: str,
        title: str,
        about: str,
        columns: list[ReportColumn],
        rows: list[Row],
        when_empty: str,
    ) -> Table:
        return Table(
            name,
            f"Estimated Aggregate Liability: {title}",
            about,
            [PARTY, *columns] if self.market else columns,
            rows if self.market else [row[1:] for row in rows],
            when_empty=when_empty,
            grouped=self.market and name == "EAL detail",
        )

    def days(self) -> Table:
        supplied = self.sheet.items_of(("rtl_supplied",)).select("counter_party", "first")
        estimated = self.sheet.items_of(("rtl",)).select("counter_party", "first")
        stated, unstated = set(supplied.iter_rows()), set(estimated.iter_rows())
        sources = dict.fromkeys(stated, "statement") | dict.fromkeys(stated & unstated, "mixed")
        rules = self.sheet.rules
        rfaf = shown(self.value("rfaf", self.parties[0], self.run), "ratio")
        keeps_estimates = rules.rtlf_estimates and bool(stated)
        has_excluded = bool(self.sheet.items_of(("rtl_excluded", "dal_excluded")).height)
        # Only where statements make them differ from the RTL and DAL beside them.
        extras = {"rtl_kept": "RTL in RTLF"} if keeps_estimates else {}
        if has_excluded:
            extras |= {"rtl_excluded": "RTL excluded", "dal_excluded": "DAL excluded"}
        return self._table(
            "EAL detail",
            "detail",
            "Each day's real-time liability (RTL) and day-ahead liability (DAL) of the QSEs, "
            "before any mark-up, and the figures that it enters. RTLE and URTA are worked out as "
            "of each day of their look-backs, and the peak, in bold, counts. Mixed is a statement "
            "for some accounts and an estimate for others."
            + f" RTLE is shown before RFAF, which is {rfaf} on the day of the run."
            * rules.rfaf_after_peak
            + " RTLF keeps the estimate of a day that has a statement." * keeps_estimates
            + " An excluded statement counts as 0 in RTLE, URTA and DALE." * has_excluded,
            [
                ReportColumn("Day", "day"),
                ReportColumn("RTL"),
                ReportColumn("RTL from", "text"),
                ReportColumn("RTL enters", "text"),
                ReportColumn("DAL"),
                ReportColumn("DAL enters", "text"),
                ReportColumn("M1", "count"),
                ReportColumn("RTLE as of the day"),
                ReportColumn("URTA as of the day"),
                *map(ReportColumn, extras.values()),
            ],
            [row for party in self.parties for row in self._days_of(party, sources, list(extras))],
            "No QSE has a liability on any day that this run looks back to.",
        )

    def _days_of(
        self, party: str, sources: dict[tuple[str, date], str], extras: list[str]
    ) -> list[Row]:
        run, window = self.run, self.window
        daily = {name: self._trial.look_back(name, party, run) for name in _LOOK_BACKS}
        peaks = {name: max((a, x) for x, a in daily[name].items())[1] for name in _LOOK_BACKS}
        real_time = {name.upper(): window(spans.SETTLED, peaks[name]) for name in _LOOK_BACKS}
        real_time |= {"RTLF": window(spans.RECENT), "RTLCNS": window(spans.UNSETTLED)}
        day_ahead = {"DALE": window(spans.DAM_ISSUED), "UDAA": window(spans.DAM_UNISSUED)}
        first = min(
            day
            for days in (*real_time.values(), *day_ahead.values(), *daily.values())
            for day in days
        )
        rows: list[Row] = []
        for day in days_between(first, run):
            is_settled = day not in real_time["RTLCNS"]
            rtl = self.value("rtl" if is_settled else "rtl_estimated", party, day)
            dal = self.value("dal_estimated" if day in day_ahead["UDAA"] else "dal", party, day)
            rtl_in, dal_in = (
                ", ".join(name for name, days in windows.items() if day in days)
                for windows in (real_time, day_ahead)
            )
            has_rtl, as_of = day < run, [daily[name].get(day) for name in _LOOK_BACKS]
            if not (rows or (has_rtl and rtl) or (dal_in and dal) or any(as_of)):
                continue
            source = sources.get((party, day), "estimate") if is_settled else "estimate"
            if is_copied := self.value("meter_copied", party, day):
                source = "copied meter"
            rows.append(
                [
                    party,
                    day,
                    to_decimal(rtl) if has_rtl else None,
                    Cell(source, colour=CAUTION if is_copied else MUTED) if has_rtl else None,
                    rtl_in,
                    to_decimal(dal) if dal_in else None,
                    dal_in,
                    None if as_of[0] is None and day < run else int(self.value("m1", party, day)),
                    *(
                        None if amount is None else _marked(to_decimal(amount), day == peaks[name])
                        for name, amount in zip(_LOOK_BACKS, as_of, strict=True)
                    ),
                    *(self._extra(name, party, day) for name in extras),
                ]
            )
        return rows

    def _extra(self, name: str, party: str, day: date) -> Decimal | None:
        if name != "rtl_kept":
            is_issued = day not in self.window(_UNISSUED[name])
            return (to_decimal(self.value(name, party, day)) or None) if is_issued else None
        if day not in self.window(spans.RECENT):
            return None
        is_settled = day in self.window(spans.RECENT_SETTLED)
        return to_decimal(self.value(name if is_settled else "rtl_estimated", party, day))

    def unpaid(self) -> Table:
        supplied = self.sheet.items_of(("invoiced", "crr_invoiced")).filter(
            pl.lit(self.run).is_between("first", "last")
        )
        rows: list[Row] = []
        for party in self.parties:
            for prefix, accounts in (("", "QSEs"), ("crr_", "CRR accounts")):
                its = supplied.filter(counter_party=party, kind=f"{prefix}invoiced").sort("source")
                amounts = [
                    (what, Fraction(amount)) for what, amount in its["source", "amount"].rows()
                ]
                rows += [
                    [party, accounts, what, to_decimal(amount)]
                    for what, amount in [*amounts, *self._unpaid_of(party, prefix)]
                    if amount
                ]
        return self._table(
            "EAL unpaid",
            "unpaid amounts",
            "The QSEs' lines make up OIA, and the CRR accounts' lines make up their EAL. Where no "
            "settlement invoices are supplied, they are assumed from the statements.",
            [
                ReportColumn("Accounts", "text"),
                ReportColumn("Item", "text"),
                ReportColumn("Amount"),
            ],
            rows,
            "No invoice is outstanding.",
        )

    def _unpaid_of(self, party: str, prefix: str) -> Iterator[tuple[str, Fraction]]:
        if not self.value("supplies_invoices", party, self.run):
            for dated in self.window(spans.NOT_YET_PAID_OUT):
                amount = self.value(f"{prefix}invoice", party, dated)
                if amount < 0 or dated in self.window(spans.NOT_YET_PAID):
                    yield f"Assumed invoice of {dated}", amount
        for day in self.window(spans.DAM_UNISSUED) if prefix else ():
            yield f"Unbilled day-ahead amount of {day}", self.value("crr_dal_estimated", party, day)


def _marked(amount: Decimal, is_peak: bool) -> Cell:
    return Cell(amount, is_peak, INK if is_peak else MUTED)
