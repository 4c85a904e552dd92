"""Small generated files about a few keys, so that any two are likely to meet."""

from hypothesis import strategies as st

from reading.xml_samples import award, award_set, message, span_trade

DAY, NEXT = "2024-03-20", "2024-03-21"
MRID = "Q2.20240320.ET.{}.Q1.Q2"
CORRECTION = (
    "DeliveryDate,DeliveryHour,SettlementPoint,SPPOriginal,SPPCorrected,PriceCorrectionTime"
)
pick = st.sampled_from
days, hours, points = pick([DAY, DAY, DAY, NEXT]), pick([1, 2]), pick(["P", "P", "R"])
amounts, times = pick([30, 31, 300]), pick([9, 10, 11])


def table(header, key, values, unique=True):
    rows = st.lists(
        st.tuples(st.tuples(*key), st.tuples(*values)),
        min_size=1,
        max_size=3,
        unique_by=(lambda row: str(row[0]).lower()) if unique else None,
    )
    return rows.map(
        lambda rows: "\n".join([header, *(",".join(map(str, (*k, *v))) for k, v in rows), ""])
    )


prices = table("day,hour_ending,settlement_point,price", (days, hours, st.just("P")), [amounts])
corrections = table(
    CORRECTION,
    (st.just("03/20/2024"), hours, st.just("P")),
    (amounts, pick([31, 32]), pick(["03/22/2024 16:00:00", "03/23/2024 16:00:00", ""])),
)
invoice = st.just("Q1"), pick(["I1", "I1", "I2"]), st.just("2024-03-01")
invoices = table("account,invoice,issued,amount", invoice, [amounts])
payments = table(
    "account,invoice,issued,amount,paid,kind",
    invoice,
    (amounts, pick(["2024-03-04", "2024-03-05", ""]), pick(["other", ""])),
)
balance = pick(["Third", "THIRD"]), st.just("cash"), pick(["2024-01-01", "2024-02-01"])
collateral = table("counter_party,form,valid_from,amount", balance, [amounts]) | table(
    "counter_party,form,valid_from,amount,valid_to", balance, (amounts, pick(["2024-06-30", ""]))
)
holders = table(
    "account,kind,counter_party", [pick(["Q1,qse", "Q3,qse"])], [pick(["third", "TWO"])]
)
meters = table(
    "day,hour_ending,interval,qse,settlement_point,load_mwh",
    (pick([DAY, DAY, "2024-03-13"]), hours, st.just(1), pick(["Q1", "Q3"]), st.just("P")),
    [amounts],
)
TRADES = "day,hour_ending,seller_qse,buyer_qse,settlement_point"
sides = pick(["Q2,Q1", "Q2,Q1", "Q2,Q3"])
trades = table(f"{TRADES},mw", (days, hours, sides, points), [amounts], unique=False)
named_trades = table(
    f"{TRADES},trade_id,mw",
    (days, hours, sides, st.just("P"), pick(["a", "b", MRID.format("P")])),
    [amounts],
)
trade_messages = st.builds(
    lambda mw, span, at, named, status, time, verb: message(
        span_trade(mw, *span, at, named.format(MRID.format(at)), status), time, verb
    ),
    amounts,
    pick([(0, 24), (0, 2), (0, 1), (1, 2)]),
    points,
    pick(["{}", "{}", "{}", "{}.02", ""]),
    pick(["ACCEPTED", "ACCEPTED", "ACCEPTED", "PENDING", "REJECTED"]),
    times,
    pick(["created", "changed", "reply", "canceled"]),
)
AWARDS = "day,hour_ending,qse,kind,settlement_point"
bidder = pick(["Q1,energy_bid", "Q1,energy_bid", "Q2,energy_offer"])
awards = table(f"{AWARDS},mw", (days, hours, bidder, points), [amounts], unique=False) | table(
    f"{AWARDS},bid_id,mw", (days, hours, bidder, points, pick(["a", "b"])), [amounts]
)
award_messages = st.builds(
    lambda mw, at, name, time, verb: message(
        award_set(award("AwardedEnergyBid", awardedMWh=mw, bidId=name, sp=at)), time, verb
    ),
    pick([0, 30, 31]),
    points,
    pick(["a", "b"]),
    times,
    pick(["created", "changed", "canceled"]),
)

# By subject: its feeds, and the files about them.
SUBJECTS = {
    "prices": (["dam_prices"], prices | corrections),
    "invoices": (["invoices"], invoices | payments),
    "holders": (["security", "accounts", "load"], st.one_of(collateral, holders, meters)),
    "trades": (["trades"], trades | named_trades),
    "messages": (["trades"], st.one_of(trade_messages, trade_messages, trades, named_trades)),
    "awards": (["dam_awards"], awards | award_messages),
}
