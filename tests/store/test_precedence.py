"""Each rule beside a second calculation, which takes one delivery at a time.

A call brings rows for many keys or days at once, and each of those has a history of its own.
"""

from datetime import date, datetime, timedelta
from random import Random

import pytest

from reading.xml_samples import message, notification, span_trade
from store.small_files import CORRECTION

CALLS = 7


def withdrawing(workspace, random, calls, expected, found):
    """Compare once all have come, and again after each of three withdrawals."""
    standing = dict(enumerate(calls, 1))
    assert found() == expected(standing.values())
    for load in random.sample(list(standing), 3):
        workspace.withdraw(load, "a slip")
        del standing[load]
        assert found() == expected(standing.values())


def prices_after(calls):
    now, latest, seen, first = {}, {}, {}, {}
    for is_correction, rows in calls:
        for point, price, was, day in rows:
            if is_correction:
                first.setdefault(point, set()).add(was)
                if day >= latest.get(point, (0,))[0]:
                    latest[point] = day, price, {*seen.get(point, ())}
            is_old = point in latest and price in latest[point][2] | first[point]
            now[point] = latest[point][1] if is_correction or is_old else price
            seen.setdefault(point, set()).add(price)
    return now


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_price_is_the_latest_unless_ercot_has_corrected_that_value(workspace, file, seed):
    random, calls = Random(seed), []
    for number in range(CALLS):
        points = random.sample(range(150), 90)
        rows = [
            (f"P{n}", random.randint(1, 6), random.randint(1, 3), random.randint(12, 14))
            for n in points
        ]
        calls.append((is_correction := number % 3 == seed, rows))
        header = "day,hour_ending,settlement_point,price"
        lines = [f"2024-04-10,1,{point},{price}" for point, price, _, _ in rows]
        if is_correction:
            header = CORRECTION
            lines = [
                f"04/10/2024,1,{p},{was},{now},04/{day}/2024 16:00:00" for p, now, was, day in rows
            ]
        workspace.ingest(file(f"{number}.csv", header, *lines))

    def found():
        return dict(workspace.rows("dam_prices")["settlement_point", "price"].rows())

    withdrawing(workspace, random, calls, prices_after, found)


def invoices_after(calls):
    now, payments, amounts = {}, {}, {}
    for rows in calls:
        for name, amount, paid in rows:
            amounts.setdefault(name, set()).add(amount)
            if paid:
                payments[name] = (amount, paid), {*amounts[name]}
            is_original = name in payments and amount in payments[name][1]
            now[name] = payments[name][0] if is_original else (amount, paid)
    return now


def test_an_invoice_is_its_latest_row_unless_that_is_the_original_of_a_paid_one(workspace, file):
    random, calls, days = Random(1), [], [None, None, None, date(2024, 4, 3), date(2024, 4, 4)]
    for number in range(CALLS):
        names = random.sample(range(150), 90)
        calls.append([(f"I{n}", random.randint(1, 3), random.choice(days)) for n in names])
        lines = [f"Q,{name},2024-04-01,{amount},{paid or ''}" for name, amount, paid in calls[-1]]
        workspace.ingest(file(f"{number}.csv", "account,invoice,issued,amount,paid", *lines))

    def found():
        rows = workspace.rows("invoices")["invoice", "amount", "paid"].rows()
        return {name: (amount, paid) for name, amount, paid in rows}

    withdrawing(workspace, random, calls, invoices_after, found)


def hours_after(calls):
    """In the order in which they were sent, each message sets or ends the hours that it names."""
    now = {}
    for _, verb, day, hours, mw, status in sorted(one for call in calls for one in call):
        for hour in hours:
            versions = now.setdefault((day, hour), [])
            if status == "REJECTED":
                versions[:] = [version for version in versions if version[1] != "PENDING"]
            else:
                versions.append((None, "") if verb == "canceled" else (mw, status))
    return {key: told[-1][0] for key, told in now.items() if told and told[-1][0]}


def test_each_hour_of_a_trade_is_as_its_newest_message_left_it(workspace, file):
    random, calls = Random(1), [[] for _ in range(CALLS)]
    texts = [[] for _ in calls]
    for day in (datetime.fromisoformat("2024-04-01") + timedelta(days=n) for n in range(40)):
        for call, sent in zip(random.sample(range(CALLS), 5), range(5), strict=True):
            after, through = sorted(random.sample([0, 2, 6, 17, 18, 24], 2))
            verb = random.choice(["changed", "changed", "changed", "canceled"])
            status = random.choice(["ACCEPTED", "ACCEPTED", "PENDING", "REJECTED"])
            status = status if verb == "changed" else "ACCEPTED"
            mrid, mw = f"Q2.{day:%Y%m%d}.ET.P.Q1.Q2", random.randint(1, 99)
            mrid += random.choice(["", f".{after + 1:02}-{through:02}"])
            trade = span_trade(mw, after, through, "P", mrid, status, day)
            texts[call].append(message(trade, sent, verb))
            calls[call].append((sent, verb, day.date(), range(after + 1, through + 1), mw, status))
    for number, messages in enumerate(texts):
        workspace.ingest(file(f"{number}.xml", notification(*messages)))

    def found():
        rows = workspace.rows("trades")["day", "hour_ending", "mw"].rows()
        assert len(rows) == len({row[:2] for row in rows}) > 100
        return {(day, hour): mw for day, hour, mw in rows}

    withdrawing(workspace, random, calls, hours_after, found)


def trades_after(calls):
    now = {}
    for mode, rows in calls:
        for day, buyer, _ in rows:
            for ended in {"add": "", "replace_day": "BC", None: buyer}[mode]:
                now.pop((day, ended), None)
        for day, buyer, mw in rows:
            now.setdefault((day, buyer), []).append(mw)
    return sorted((*key, mw) for key, some in now.items() for mw in some)


def test_a_call_replaces_its_pairs_or_its_days_or_adds_to_them(workspace, file):
    random, calls = Random(1), []
    for number, mode in enumerate([None, "add", None, "replace_day", "add", None, "add"]):
        days = [date(2024, 4, random.randint(1, 30)) for _ in range(40)]
        calls.append((mode, [(day, random.choice("BC"), random.randint(1, 999)) for day in days]))
        lines = [f"{day},1,A,{buyer},P,{mw}" for day, buyer, mw in calls[-1][1]]
        header = "day,hour_ending,seller_qse,buyer_qse,settlement_point,mw"
        workspace.ingest(file(f"{number}.csv", header, *lines), **{mode: True} if mode else {})

    def found():
        return sorted(workspace.rows("trades")["day", "buyer_qse", "mw"].rows())

    withdrawing(workspace, random, calls, trades_after, found)
