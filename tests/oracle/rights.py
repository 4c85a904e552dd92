"""The awkward CRRs of a generated market: sales, new points, and paths that are repriced."""

from oracle.dates import BLOCKS, month_of, next_month, shift, span


def position(tangle, account, path, block, month, mw, **cells):
    """An obligation for one whole month, unless `cells` says otherwise."""
    usual = {
        "account": account,
        "crr_id": f"CRR{len(tangle.feeds['crr_positions'])}",
        "hedge_type": "obligation",
        "source": path[0],
        "sink": path[1],
        "time_of_use": block,
        "start": month_of(month)[0],
        "end": month_of(month)[-1],
        "mw": mw,
        "clearing_price": tangle.number(0, 3, 6),
        "awarded": "",
    }
    tangle.add("crr_positions", **usual | cells)


def add_sales(tangle, hub, zone, node):
    """HEDGE's four months come to above 0 MWh, to 0 on two paths, to 0 on one, and to below 0."""
    tangle.party("HEDGE")
    tangle.account("CH", "HEDGE", kind="crr")
    month, bought = tangle.last, (node, hub)
    for sold, mw in ((bought, "-7.5"), ((zone, hub), "-20"), (bought, "-20"), (bought, "-31.25")):
        block = tangle.random.choice(BLOCKS)
        position(tangle, "CH", bought, block, month, "20")
        position(tangle, "CH", sold, block, month, mw, awarded=tangle.run_day(-1))
        month = next_month(month)
    for month in (tangle.last, next_month(tangle.last)):
        block = tangle.random.choice(BLOCKS)
        position(tangle, "CH", (hub, zone), block, month, "-12.5", hedge_type="option")


def add_new_points(tangle, hub, node):
    """NEW_RN is first priced inside the run. TWIN_RN's history stops where YOUNG_RN's does."""
    for point, proxy, age in (
        ("NEW_RN", node, tangle.random.randint(1, 5)),
        ("YOUNG_RN", node, 45),
        ("TWIN_RN", "YOUNG_RN", 20),
    ):
        tangle.add("proxies", settlement_point=point, proxy=proxy)
        for day in span(shift(tangle.last, -age), tangle.last):
            for hour in tangle.each_hour(day):
                tangle.add("dam_prices", **hour, settlement_point=point, price=tangle.price())
    # A proxy gives no daily liability, so none of these starts before its point's own prices.
    month, block = next_month(tangle.last), tangle.random.choice(BLOCKS)
    position(tangle, "CF", ("NEW_RN", hub), block, month, "25")
    position(tangle, "CB", (hub, "NEW_RN"), block, month, "9", hedge_type="option")
    position(tangle, "CF", (hub, "YOUNG_RN"), "5x16", month, "14")
    start = shift(tangle.last, -10)
    position(tangle, "CB", (hub, "TWIN_RN"), "7x8", month, "11", hedge_type="option", start=start)


def add_repricing(tangle):
    """Later prices for some paths, low enough to bind, among rows that must not count."""
    pick, prices = tangle.random.choice, {}
    held = [
        crr
        for crr in tangle.feeds["crr_positions"]
        if crr["hedge_type"] == "obligation" and crr["account"] != "CH"
    ]
    tangle.party("RIVAL")
    tangle.account("CR", "RIVAL", kind="crr")

    def low():
        return tangle.number(-160, -60, 6)

    for count, crr in enumerate(held):
        path, block = (crr["source"], crr["sink"]), crr["time_of_use"]
        month, day = month_of(crr["end"]), tangle.run_day(-1)
        whole, later = (month[0], month[-1]), month_of(next_month(month[0]))
        # Two ties, one of them with the position itself, and a row that covers a single day.
        for awarded in ("", crr["awarded"], day)[: 1 + count % 3]:
            prices[*path, block, *whole, awarded] = low()
            prices[*path, block, month[-1], later[-1], awarded] = low()
        other_block = pick([each for each in BLOCKS if each != block])
        prices[*path, block, *whole, shift(tangle.last, 1)] = low()
        prices[*path, block, later[0], later[-1], tangle.last] = low()
        prices[*path, other_block, *whole, day] = low()
        prices[*reversed(path), block, *whole, day] = low()
        if month[0] > tangle.last:
            hedge_type, mw = pick([("obligation", "1"), ("obligation", "-1"), ("option", "1")])
            price = low() if hedge_type == "obligation" else "2.5"
            cells = {"hedge_type": hedge_type, "clearing_price": price, "awarded": day}
            position(tangle, "CR", path, block, month[0], mw, **cells)
    columns = ("source", "sink", "time_of_use", "start", "end", "awarded")
    for key, price in prices.items():
        tangle.add("crr_prices", **dict(zip(columns, key, strict=True)), clearing_price=price)
