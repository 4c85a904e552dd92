import pytest

from reading.xml_samples import (
    BID,
    MESSAGES,
    RESOURCE,
    award,
    award_set,
    calendar,
    point,
    service_award,
    statement,
    tags,
    trades,
)


@pytest.mark.parametrize("message", MESSAGES)
def test_a_message_maps_onto_its_feed(reader, message):
    content, feed, rows = MESSAGES[message]
    assert reader.rows(content, feed, "a.xml") == rows


@pytest.mark.parametrize("message", ["an energy bid", "an invoice"])
def test_a_message_may_come_in_its_envelope(reader, message):
    content, feed, rows = MESSAGES[message]
    reply = tags(ResponseMessage=tags(Header=tags(Verb="reply"), Payload=content))
    assert reader.rows(tags(Envelope=tags(Body=reply)).encode("utf-16"), feed, "a.xml") == rows


def test_a_list_beside_the_message_gives_a_resource_its_point_and_an_account_its_name(reader):
    assert "ercot_names.csv" in reader.refusal(award_set(RESOURCE), "a.xml")
    names = "ercot_name,stands_for\nunit_1,WIND_RN\n0012345672000,Q1\n"
    assert list(reader.skipped(names, "ercot_names.csv")) == ["ercot_names.csv"]
    assert reader.rows(award_set(RESOURCE), "dam_awards", "a.xml") == [
        "2024-03-20,1,N,Q1,three_part_offer,WIND_RN,,80"
    ]
    assert reader.rows(statement("DAM", "DAM"), "statements", "a.xml") == [
        "Q1,2024-03-20,dam,-12.30,N"
    ]


def test_what_exposure_does_not_use_is_listed(reader):
    skipped = reader.skipped(award_set(BID, award("AwardedAS"), award("AwardedAS")), "a.xml")
    assert skipped == {"a.xml, 2 elements": "exposure does not use AwardedAS"}
    cancelled = trades(point("00:00", "1.0"), status="CANCELED")
    assert reader.skipped(cancelled, "a.xml", named=False) == {
        "a.xml, 1 element": "the trade's status is CANCELED"
    }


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
        (statement("RESETTLEMENT"), "statement type 'RESETTLEMENT' of the market 'RTM' is not"),
        (statement("FINAL", "DAM"), "of the market 'DAM' is not known"),
        (calendar("CARD"), "statement type 'CARD' is not known"),
        (tags(Misc_Invoice=tags(AccountSection="")), "invoice type 'Misc_Invoice' is not read"),
        ('<!DOCTYPE a [<!ENTITY q "Q1">]>' + award_set(BID.replace("Q1", "&q;")), "not expanded"),
        ("<a>" * 60, "nested past the limit of 50"),
    ],
)
def test_an_unknown_code_or_a_broken_message_is_refused_by_name(reader, content, said):
    assert said in reader.refusal(content, "a.xml", named=False)
