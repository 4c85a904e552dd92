import base64
import gzip
import random
from xml.sax.saxutils import escape

import pytest

from ercot_credit.reading import limits
from reading.samples import zipped
from reading.xml_samples import (
    BID,
    MESSAGES,
    RESOURCE,
    award,
    award_set,
    calendar,
    message,
    point,
    service_award,
    statement,
    tags,
    trades,
)


def compressed(content, pack=gzip.compress):
    return tags(Compressed=base64.encodebytes(pack(content.encode())).decode())


@pytest.mark.parametrize("name", MESSAGES)
def test_a_message_maps_onto_its_feed(reader, name):
    content, feed, rows = MESSAGES[name]
    assert reader.rows(content, feed, "a.xml") == rows


@pytest.mark.parametrize("name", ["an energy bid", "an invoice"])
def test_a_message_may_come_in_its_envelope(reader, name):
    content, feed, rows = MESSAGES[name]
    reply = tags(ResponseMessage=tags(Header=tags(Verb="reply"), Payload=content))
    assert reader.rows(tags(Envelope=tags(Body=reply)).encode("utf-16"), feed, "a.xml") == rows


@pytest.mark.parametrize(
    "embed",
    [
        compressed,
        lambda content: compressed(content, lambda data: zipped({"awards.xml": data})),
        lambda content: tags(Document=escape(f'<?xml version="1.0" encoding="UTF-16"?>{content}')),
        lambda content: tags(Document=f"<![CDATA[{content}]]>", format="XML"),
    ],
    ids=["gzip", "zip", "escaped", "CDATA"],
)
def test_an_embedded_payload_is_read_under_its_verb(reader, embed):
    payload, row = embed(award_set(BID)), "2024-03-20,1,N,Q1,energy_bid,LZ_WEST,,{},b1"
    assert reader.rows(message(payload), "dam_awards", "a.xml") == [row.format("12.5")]
    assert reader.rows(message(payload, verb="canceled"), "dam_awards", "a.xml") == [row.format("")]
    assert "FATAL" in reader.refusal(message(payload, code="FATAL"), "a.xml")


def test_a_payload_may_be_longer_than_other_values_but_has_the_limits_of_an_archive(
    reader, monkeypatch
):
    noise = f"<!--{random.Random(1).randbytes(40_000).hex()}-->"
    long = message(compressed(award_set(*[noise + BID] * 40)))
    assert len(long) > 2 * limits.LINE_BYTES
    assert len(reader.rows(long, "dam_awards", "a.xml")) == 40
    monkeypatch.setattr(limits, "PAYLOAD_BYTES", limits.MB)
    assert "past the limit of 1 MB" in reader.refusal(long, "a.xml")
    monkeypatch.setattr(limits, "UNPACK_ALLOWANCE", 0)
    swelling = message(compressed(award_set(" " * 900_000)))
    assert "unpacks past the limit" in reader.refusal(swelling, "a.xml")
    nested = award_set(BID)
    for _ in range(limits.ARCHIVE_DEPTH + 1):
        nested = message(tags(Document=escape(nested)))
    assert "nested past the limit" in reader.refusal(nested, "a.xml")


def test_a_list_beside_the_message_gives_a_resource_its_point_and_an_account_its_name(reader):
    assert "ercot_names.csv" in reader.refusal(award_set(RESOURCE), "a.xml")
    names = "ercot_name,stands_for\nunit_1,WIND_RN\n0012345672000,Q1\n"
    assert list(reader.skipped(names, "ercot_names.csv")) == ["ercot_names.csv"]
    assert reader.rows(award_set(RESOURCE), "dam_awards", "a.xml") == [
        "2024-03-20,1,N,Q1,three_part_offer,WIND_RN,,80,UNIT_1",
        "2024-03-20,1,N,Q1,energy_bid,,,,UNIT_1",
    ]
    assert reader.rows(statement("DAM", "DAM"), "statements", "a.xml") == [
        "Q1,2024-03-20,dam,-12.30,N"
    ]


def test_what_exposure_does_not_use_is_listed(reader):
    skipped = reader.skipped(award_set(BID, award("AwardedAS"), award("AwardedAS")), "a.xml")
    assert skipped == {"a.xml, 2 elements": "exposure does not use AwardedAS"}
    rejected = trades(point("00:00", "1.0"), status="REJECTED")
    assert reader.skipped(rejected, "a.xml", named=False) == {
        "a.xml, 1 element": "the trade's status is REJECTED"
    }


@pytest.mark.parametrize(
    ("content", "named", "said"),
    [
        (statement("RTM RESETTLEMENT"), True, "a resettlement statement"),
        (statement("DAM Resettlement", "DAM"), True, "a resettlement statement"),
        (message(tags(ConfirmedTrades="")), True, "no trades, and names no day"),
        (message(award_set(), noun="AwardedAS"), True, "no award that exposure uses"),
        (message("", code="ERROR"), False, "ReplyCode is 'ERROR', and it holds nothing"),
    ],
)
def test_a_message_with_nothing_to_store_is_skipped_for_its_reason(reader, content, named, said):
    (item,) = reader.items(content, "a.xml", named=named)
    assert said in item.reason


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (award_set(service_award("Warp", "1.0")), "service 'Warp' is not known"),
        (award_set(BID, award("AwardedLuck")), "line 3: the element 'AwardedLuck' is not in"),
        (award_set(BID.replace("<sp>LZ_WEST</sp>", "")), "AwardedEnergyBid lacks sp"),
        (award_set(BID.replace("T01:00", "T00:30")), "is not of whole hours"),
        (award_set(BID.replace("<bidId>", "<marketType>RUC</marketType><bidId>")), "'RUC' is not"),
        (award_set(BID)[:-5], "damaged or cut short"),
        (trades(point("00:00", "1.0"), status="MAYBE"), "status 'MAYBE' is not known"),
        (trades(point("00:00", "1.0", "01:30"), point("01:00", "1.0")), "overlap"),
        (statement("INTERIM"), "statement type 'INTERIM' of the market 'RTM' is not"),
        (message(award_set(BID), code="ERROR"), "ReplyCode is 'ERROR'"),
        (message(award_set(), code="FATAL"), "ReplyCode is 'FATAL'"),
        (message(award_set(BID), verb="closed"), "the Verb 'closed' does not say"),
        (message(statement("FINAL"), verb="deleted"), "only trades and awards can be cancelled"),
        (message(award_set(BID), hour=99), "the message's time"),
        (message(tags(Compressed="H4sI!")), "not base64"),
        (message(compressed(award_set(BID), lambda b: gzip.compress(b)[:-30])), "cut short"),
        (award_set(BID.replace("20T01:00", "21T01:00")), "not within its trading date, 2024-03-20"),
        (award_set(BID.replace("12.5", "-12.5")), "mw '-12.5'"),
        (award_set(BID.replace("12.5", "")), "awardedMWh '' is not a number"),
        (award_set(service_award("Reg-Up", "5", "-1")), "mw '-1'"),
        (statement("FINAL", "DAM"), "of the market 'DAM' is not known"),
        (calendar("CARD"), "statement type 'CARD' is not known"),
        (tags(Misc_Invoice=tags(AccountSection="")), "invoice type 'Misc_Invoice' is not read"),
        ('<!DOCTYPE a [<!ENTITY q "Q1">]>' + award_set(BID.replace("Q1", "&q;")), "not expanded"),
        ("<a>" * 60, "nested past the limit of 50"),
    ],
)
def test_an_unknown_code_or_a_broken_message_is_refused_by_name(reader, content, said):
    assert said in reader.refusal(content, "a.xml", named=False)
