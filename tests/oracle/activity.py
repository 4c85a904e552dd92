"""What each account did on one Operating Day, in dollars."""

from collections import defaultdict
from fractions import Fraction

from oracle.dates import INTERVALS, block_hours, hours, remember, shift

OFFERED = {"energy_offer": 1, "three_part_offer": 1, "energy_bid": -1}


class Blocked(Exception):
    """The rules give no figure for this data."""


def path_value(crr, source_price, sink_price):
    value = sink_price - source_price
    return max(0, value) if crr.hedge_type == "option" else value


class Activity:
    def __init__(self, market):
        self.market = market
        remember(self, "is_missing", "metered", "trade_nets", "trades", "spreads", "as_spread")
        remember(self, "estimated_rtl", "estimated_dal", "amount", "is_active")

    def is_missing(self, feed, qse, day):
        delivered = self.market.meters[feed]
        began = any(name == qse and other < day for name, other in delivered)
        absent = began and (qse, day) not in delivered
        return absent and not self.market.has_given_up(qse, feed, day)

    def readings(self, feed, qse, day):
        """(point, hour, interval, MWh) of each meter row, delivered or copied."""
        delivered = self.market.meters[feed]

        def reading(row, hour):
            return row.settlement_point, hour, row.interval, getattr(row, f"{feed}_mwh")

        if not self.is_missing(feed, qse, day):
            return [reading(row, row.hour) for row in delivered.get((qse, day), [])]
        for copied in (shift(day, -7), shift(day, -14)):
            if (qse, copied) in delivered:
                found = []
                for hour in hours(day):
                    like = (hour[0], False) if (hour[0], False) in hours(copied) else (2, False)
                    found += [reading(r, hour) for r in delivered[qse, copied] if r.hour == like]
                return found
        raise Blocked(f"nothing to copy for {feed} of {qse} on {day}")

    def metered(self, feed, qse, day, weighted=False):
        total = Fraction(0)
        for point, hour, interval, mwh in self.readings(feed, qse, day):
            key = (point, day, hour, interval)
            use_weighted = weighted and key in self.market.rtew
            total += mwh * (self.market.rtew if use_weighted else self.market.rt)[key]
        return total

    def require_meters(self, qse, day, as_of):
        settled = self.market.calendar.issued("initial", day) < as_of
        for feed in self.market.meters:
            if settled and self.is_missing(feed, qse, day):
                raise Blocked(f"{feed} of {qse} is missing on {day}, which is settled")

    def traded(self, day):
        """(seller, buyer, price key, MWh) of each trade in each interval."""
        for row in self.market.trades.get(day, []):
            for interval in [row.interval] if row.interval else INTERVALS:
                key = (row.settlement_point, day, row.hour, interval)
                yield row.seller_qse, row.buyer_qse, key, row.mw / 4

    def trade_nets(self, party, day, per_party):
        nets = defaultdict(Fraction)
        for seller, buyer, key, mwh in self.traded(day):
            sides = [self.market.holder(qse, day) or ("outside", qse) for qse in (seller, buyer)]
            if sides[0] == party:
                nets[key, sides[1] if per_party else None] += mwh
            if sides[1] == party:
                nets[key, sides[0] if per_party else None] -= mwh
        return nets

    def trades(self, party, day, per_party, btcf):
        nets = self.trade_nets(party, day, per_party)
        return sum(max(net, btcf * net) * self.market.rt[key] for (key, _), net in nets.items())

    def spreads(self, party, day):
        """The DART value of the awards, for each interval and each point or path."""
        market, spreads = self.market, defaultdict(Fraction)
        for account in market.held(party, day, "qse"):
            for row in market.awards.get((account.account, day), []):
                for interval in INTERVALS:
                    dart = {
                        point: market.da[point, day, row.hour]
                        - market.rt[point, day, row.hour, interval]
                        for point in (row.settlement_point, row.sink)
                        if point
                    }
                    if row.kind == "ptp_obligation":
                        value = dart[row.sink] - dart[row.settlement_point]
                    else:
                        value = OFFERED[row.kind] * dart[row.settlement_point]
                    spreads[row.settlement_point, row.sink, row.hour, interval] += (
                        row.mw / 4 * value
                    )
        return sum(spreads.values()), sum(map(abs, spreads.values()))

    def as_spread(self, qse, day):
        market, total = self.market, Fraction(0)
        for row in market.as_awards.get((qse, day), []):
            for interval in INTERVALS:
                day_ahead = market.da_mcpc[row.service, day, row.hour]
                real_time = market.rt_mcpc[row.service, day, row.hour, interval]
                total += row.mw / 4 * (day_ahead - real_time)
        return total

    def estimated_rtl(self, account, day):
        market = self.market
        total = self.metered("load", account, day, True) - self.metered("generation", account, day)
        for seller, buyer, key, mwh in self.traded(day):
            if seller == account:
                total += mwh * market.rt[key]
            if buyer == account:
                total -= mwh * market.rt[key]
        for interval in INTERVALS:
            for row in market.awards.get((account, day), []):
                here = market.rt[row.settlement_point, day, row.hour, interval]
                if row.kind == "ptp_obligation":
                    total -= row.mw / 4 * (market.rt[row.sink, day, row.hour, interval] - here)
                else:
                    total += OFFERED[row.kind] * row.mw / 4 * here
            for row in market.as_awards.get((account, day), []):
                total += row.mw / 4 * market.rt_mcpc[row.service, day, row.hour, interval]
        return total + sum(row.amount for row in market.charges.get((account, "rt", day), []))

    def estimated_dal(self, account, day):
        market, total = self.market, Fraction(0)
        for row in market.awards.get((account, day), []):
            here = market.da[row.settlement_point, day, row.hour]
            if row.kind == "ptp_obligation":
                total += row.mw * (market.da[row.sink, day, row.hour] - here)
            else:
                total -= OFFERED[row.kind] * row.mw * here
        for row in market.as_awards.get((account, day), []):
            total -= row.mw * market.da_mcpc[row.service, day, row.hour]
        for crr in market.crrs:
            earns_from = max(crr.start, crr.awarded or crr.start, market.first_dam_day)
            if crr.account == account and earns_from <= day <= crr.end:
                for hour in block_hours(crr.time_of_use, day):
                    source, sink = (market.da[point, day, hour] for point in (crr.source, crr.sink))
                    total -= crr.mw * path_value(crr, source, sink)
        return total + sum(row.amount for row in market.charges.get((account, "dam", day), []))

    def amount(self, party, kind, statement, day, as_of, extrapolated=False):
        """One statement's amount over a counter-party's accounts of one kind, as known on a day."""
        total = Fraction(0)
        for row in self.market.held(party, day, kind):
            if supplied := self.supplied(row.account, statement, day, as_of):
                total += 0 if extrapolated and supplied.excluded else supplied.amount
            elif statement == "dam":
                total += self.estimated_dal(row.account, day)
            elif statement == "initial":
                self.require_meters(row.account, day, as_of)
                total += self.estimated_rtl(row.account, day)
        return total

    def supplied(self, account, statement, day, as_of):
        issued = self.market.calendar.issued(statement, day) < as_of
        return self.market.statements.get((account, statement, day)) if issued else None

    def is_active(self, qse, day):
        """Whether there is anything to estimate RTL from."""
        market = self.market
        return (
            any(self.readings(feed, qse, day) for feed in market.meters)
            or any(qse in (row.seller_qse, row.buyer_qse) for row in market.trades.get(day, []))
            or (qse, day) in market.awards
            or (qse, day) in market.as_awards
            or (qse, "rt", day) in market.charges
        )

    def rtl_by_estimate(self, party, day, as_of):
        """RTL for the nodal rtlf, where a statement is only the last resort."""
        total = Fraction(0)
        for row in self.market.held(party, day, "qse"):
            self.require_meters(row.account, day, as_of)
            if self.is_active(row.account, day):
                total += self.estimated_rtl(row.account, day)
            elif supplied := self.supplied(row.account, "initial", day, as_of):
                total += supplied.amount
        return total
