"""Generated messages, in the shape that ERCOT's schemas give them."""

from datetime import datetime, timedelta

DAY = datetime.fromisoformat("2024-03-20")
EWS = "http://www.ercot.com/schema/2007-06/nodal/ews"


def tags(**elements):
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in elements.items())


def award(kind, start="2024-03-20T00:00:00-05:00", end="2024-03-20T01:00:00-05:00", **elements):
    head = tags(qse="Q1", startTime=start, endTime=end, tradingDate=start[:10])
    return f"<{kind}>{head}{tags(**elements)}</{kind}>\n"


def award_set(*awards):
    return f'<AwardSet xmlns="{EWS}">{tags(tradingDate="2024-03-20")}\n{"".join(awards)}</AwardSet>'


def service_award(service, *blocks, **elements):
    span = tags(startTime="2024-03-20T00:00:00-05:00", endTime="2024-03-20T01:00:00-05:00")
    curve = "".join(tags(CurveData=tags(xvalue=mw, y1value="3.00")) for mw in blocks)
    return award("AwardedASOnlyOffer", asType=service, **elements, awardedMWh=span + curve)


def point(start, mw, ending=None):
    until = {"ending": f"2024-03-20T{ending}:00-05:00"} if ending else {}
    return tags(TmPoint=tags(time=f"2024-03-20T{start}:00-05:00", **until, value1=mw))


def trades(*points, status="ACCEPTED", sp="HB_NORTH", **elements):
    trade = tags(
        startTime="2024-03-20T00:00:00-05:00",
        endTime="2024-03-20T02:00:00-05:00",
        **elements,
        status=status,
        buyer="Q1",
        seller="Q2",
        sp=sp,
        EnergySchedule="".join(points),
    )
    return f'<ConfirmedTrades xmlns="{EWS}">{tags(EnergyTrade=trade)}</ConfirmedTrades>'


def span_trade(mw, after, through, sp="HB_NORTH", mrid="", status="ACCEPTED", day=DAY):
    """Q2 sells Q1 one block, in the hours ending after one and through another."""
    start, end = (f"{day + timedelta(hours=hour):%FT%T}-05:00" for hour in (after, through))
    told = tags(startTime=start, endTime=end, **({"mRID": mrid} if mrid else {}), status=status)
    schedule = tags(TmPoint=tags(time=start, ending=end, value1=mw))
    trade = told + tags(buyer="Q1", seller="Q2", sp=sp, EnergySchedule=schedule)
    return f'<ConfirmedTrades xmlns="{EWS}">{tags(EnergyTrade=trade)}</ConfirmedTrades>'


def message(payload, hour=9, verb="created", code="OK", noun="AwardSet"):
    """As ERCOT sent it at some hour of the day before."""
    created = tags(Nonce="n", Created=f"2024-03-19T{hour:02}:00:00-05:00")
    header = tags(Verb=verb, Noun=noun, ReplayDetection=created)
    return tags(ResponseMessage=tags(Header=header, Reply=tags(ReplyCode=code), Payload=payload))


def notification(*messages):
    return tags(Notify="".join(tags(NotificationMessage=tags(Message=one)) for one in messages))


def statement(kind, market="RTM"):
    account = tags(
        MarketType=market,
        OperatingDay="03/20/2024",
        BatchDate="05/14/2024",
        StatementType=kind,
        Channel=2,
        ParticipantName="Brazos",
        AccountID="0012345672000",
        StatementID="S1",
    )
    dollars = tags(CurrentDollars=tags(StatementTotal="1000.00", NetAmount="-12.30"))
    return tags(Statement=tags(AccountSection=account, DataSection="", Summary=dollars))


def _bank(whose):
    return {
        f"{whose}{part}": 1 for part in ("FinancialInst", "BankName", "BankAcctNum", "RoutingNum")
    }


INVOICE = tags(
    STL_Invoice=tags(
        AccountSection=tags(
            RecipientSection=tags(
                RecipientAccountName="Brazos",
                RecipientAccountID="0012345672000",
                **_bank("Recipient"),
            ),
            ERCOT_SECTION=tags(**_bank("ERCOT")),
        ),
        InvoiceData=tags(InvoiceGroup=tags(Subtotal="-1234.50")),
        SummarySection=tags(
            TimePeriod="03/20/2024",
            InvoiceID="STL0001234",
            InvoiceDate="04/02/2024",
            InvoiceDueDate="04/04/2024",
            InvoicePayoutDate="04/05/2024",
            InvoiceDueTime="17:00",
            InvoiceTerms="Net",
            InvoiceTotal="($1,234.50)",
        ),
    )
)


def calendar(*kinds):
    rows = (
        tags(SETTLEMENTTYPE=kind, OPERATINGDATE="03/20/2024", POSTDATE="2024-04-01T00:00:00-05:00")
        for kind in kinds
    )
    return tags(SETTLEMENT_CALENDAR_DATA="".join(tags(SETTLEMENT_CALENDAR=row) for row in rows))


BID = award("AwardedEnergyBid", awardedMWh="12.5", bidId="b1", sp="LZ_WEST")
RESOURCE = award("AwardedEnergyOffer", resource="UNIT_1", awardedMWh="80.0")
MESSAGES = {
    "an energy bid": (
        award_set(BID),
        "dam_awards",
        ["2024-03-20,1,N,Q1,energy_bid,LZ_WEST,,12.5,b1"],
    ),
    "an offer across the repeated hour": (
        award_set(
            award(
                "AwardedEnergyOnlyOffer",
                "2024-11-03T01:00:00-05:00",
                "2024-11-03T02:00:00-06:00",
                awardedMWh="7.0",
                bidId="b1",
                sp="A",
            )
        ),
        "dam_awards",
        ["2024-11-03,2,N,Q1,energy_offer,A,,7,b1", "2024-11-03,2,Y,Q1,energy_offer,A,,7,b1"],
    ),
    "a PTP obligation": (
        award_set(award("AwardedPTPObligation", awardedMW="5.0", source="A", sink="B", price="1")),
        "dam_awards",
        ["2024-03-20,1,N,Q1,ptp_obligation,A,B,5,"],
    ),
    "a PTP obligation that is linked to an option": (
        award_set(award("AwardedCRR", awardedMW="5", source="A", sink="B", crrId=70, offerId="L1")),
        "dam_awards",
        ["2024-03-20,1,N,Q1,ptp_obligation,A,B,5,L1/70"],
    ),
    "an AS-only award of two blocks": (
        award_set(service_award("Reg-Up", "5.0", "2.5")),
        "as_awards",
        ["2024-03-20,1,N,Q1,REGUP,7.5,"],
    ),
    "a trade whose last point holds to its end": (
        trades(point("00:00", "10.0", "01:00"), point("01:30", "20.0")),
        "trades",
        [
            "2024-03-20,1,N,,Q2,Q1,HB_NORTH,10,",
            "2024-03-20,2,N,3,Q2,Q1,HB_NORTH,20,",
            "2024-03-20,2,N,4,Q2,Q1,HB_NORTH,20,",
        ],
    ),
    "a Final statement's net change": (
        statement("FINAL"),
        "statements",
        ["0012345672000,2024-03-20,final,-12.30,N"],
    ),
    "an invoice": (
        INVOICE,
        "invoices",
        ["0012345672000,STL0001234,2024-04-02,-1234.50,,settlement"],
    ),
    "the calendar": (
        calendar("RTM_INITIAL", "RTM_RESETTLEMENT"),
        "settlement_calendar",
        ["2024-03-20,initial,2024-04-01"],
    ),
}
