"""The counter-parties on the fringe of a generated market, each with one peculiarity."""

from oracle.dates import shift, span


def add_leaver(tangle, zone):
    """GONE leaves inside the run, and may come back after a day without figures."""
    left = shift(tangle.last, -tangle.random.randint(3, 6))
    tangle.party("GONE", esi_ids=9000)
    tangle.party("GONE", valid_from=shift(left, -4), valid_to=left, esi_ids=300000)
    if tangle.seed % 2:
        tangle.party("GONE", valid_from=shift(left, 2), independent_amount="9000000")
    tangle.account("QX", "GONE", "L", valid_to=left)
    tangle.series("load", "QX", span(shift(left, -12), left), 1, 9, settlement_point=zone)


def add_retiree(tangle, zone, node):
    """PLANT stops generating. Its station load, which it never represented, is still expected."""
    retired = shift(tangle.last, -tangle.random.choice([1, 3, 6, 9]))
    tangle.party("PLANT")
    tangle.account("QR", "PLANT", "G", valid_to=shift(retired, -1))
    tangle.account("QR", "PLANT", valid_from=retired)
    days = span(shift(tangle.last, -18), shift(tangle.last, -1))
    running = [day for day in days if day < retired]
    tangle.series("generation", "QR", running, 0, 30, (2,), resource="UNIT4", settlement_point=node)
    tangle.series("load", "QR", days, 0, 1, (1,), settlement_point=zone)


def add_statement_keepers(tangle, hub):
    """SHADOW has only statements. QUIET has them too, and at most one other row on a day."""
    for party, account in (("SHADOW", "QO"), ("QUIET", "QQ")):
        tangle.party(party)
        tangle.account(account, party)
        for day in tangle.days:
            for statement in ("dam", "initial"):
                cells = {"account": account, "day": day, "statement": statement}
                tangle.add("statements", **cells, amount=tangle.number(-20000, 90000, 2))
    for day in tangle.days:
        hour, at_hub = tangle.each_hour(day)[-1], {"settlement_point": hub, "mw": "35"}
        charge = {"account": "QQ", "day": day, "charge": "FEE", "amount": "123.45"}
        rows = [
            ("charges", charge | {"market": "rt"}),
            ("charges", charge | {"market": "dam"}),
            ("trades", hour | at_hub | {"seller_qse": "OUT1", "buyer_qse": "QQ"}),
            ("dam_awards", hour | at_hub | {"qse": "QQ", "kind": "energy_offer"}),
            ("as_awards", hour | {"qse": "QQ", "service": "RRS", "mw": "35"}),
        ]
        if (turn := day.toordinal() % 6) < len(rows):
            feed, cells = rows[turn]
            tangle.add(feed, **cells)


def add_thin_cover(tangle):
    """THIN uses 92% of its security, though neither TPEA nor TPES nears its own limit."""
    tangle.party("THIN", independent_amount="500000")
    since = {"counter_party": "THIN", "valid_from": tangle.days[0]}
    tangle.add("adjustments", **since, adjustment="pul", amount="420000")
    tangle.add("security", **since, form="cash", amount="1000000")


def add_instruments(tangle):
    def post(party, form, instrument, first, last=""):
        cells = {"counter_party": party, "form": form, "instrument": instrument}
        amount = tangle.number(100000, 900000, 2)
        tangle.add("security", **cells, amount=amount, valid_from=first, valid_to=last)

    start = tangle.days[0]
    for party in ("BOTH", "PLANT"):
        ends = shift(tangle.last, -tangle.random.randint(3, 6))
        # LC-1 lapses and is renewed. LC-2 is amended to end, and its first row does not return.
        post(party, "letter_of_credit", "LC-1", start, ends)
        post(party, "letter_of_credit", "LC-1", shift(ends, 3))
        post(party, "letter_of_credit", "LC-2", start)
        post(party, "letter_of_credit", "LC-2", shift(ends, -1), shift(ends, 1))
        # A name is an instrument only within its form.
        post(party, "guarantee", "LC-1", start)
    # When its one row ends, a counter-party has 0 security, which is not `no_security`.
    post("SHADOW", "surety_bond", "", start, tangle.run_day(-2))
