"""A folder of downloads: reports that are none of ours, and files that stop too soon."""

import pytest

from reading.test_analyst_tables import notes

HOURS = "DeliveryDate,HourEnding"
PRICES = "day,hour_ending,settlement_point,price\n"


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        (f"{HOURS},Settlement_Point,Total_DAM_Energy_Sold,DSTFlag", "lacks the column price"),
        (f"{HOURS},AncillaryType,Quantity,DSTFlag", "lacks the column mcpc"),
        (f"{HOURS},REGDN,REGUP,RRSPFR,RRSFFR,NSPIN", "MW of Ancillary Services"),
        (f"{HOURS},QSE Name,Resource Name,High Sustained Limit,Reg Up", "operating plans"),
        (f"{HOURS},Buyer,Seller,SettlementPointName,Quantity,SubmittingQSEDUNS", "not confirmed"),
        (f"{HOURS},BusName,LMP,DSTFlag", "NP4-190-CD"),
        (f"{HOURS},COAST,EAST,TOTAL", "no row near its top is the header of a feed"),
        ("SCEDTimestamp,RepeatedHourFlag,SettlementPoint,LMP", "NP6-905-CD"),
        ("Source,Sink,BidType,StartDate,EndDate,TimeOfUse,MW,ShadowPricePerMWH", "bids"),
        ("UIDMKTINPUTHEADER,STARTTIME,INT001", "ids in its other tables"),
    ],
)
def test_another_report_is_skipped_for_what_it_is_and_refused_if_named(reader, header, reason):
    assert reason in reader.skipped(header + "\n", named=False)["data.csv"]
    assert reason in reader.refusal(header + "\n")


@pytest.mark.parametrize(
    "header",
    [
        f"{HOURS},SettlementPoint",
        f"{HOURS},SettlementPoint,Prise",
        f"{HOURS},SettlementPoint,Avg Price",
        f"{HOURS},Interval,QSE,SettlementPoint,Usage",
        f"{HOURS},Buyer,Seller,SettlementPoint,Quantity",
        "CRR_ID,OriginalCRR_ID,AccountHolder,HedgeType,Source,Sink,StartDate,EndDate,TimeOfUse,MW,"
        "ShadowPricePerMWH",
    ],
)
def test_a_faulty_file_of_ours_still_stops_the_folder(reader, header):
    assert "lacks the column" in reader.refusal(header + "\n", named=False)


def prices(*values):
    return PRICES + "\n".join(f"2025-06-10,{n % 24 + 1},P{n},{v}" for n, v in enumerate(values))


FIXED = [f"{120 + n}.{n * 7 % 100:02}0" for n in range(150)]


@pytest.mark.parametrize("last", ["1", "14", "143", "143.", "143.3", "143.37"])
@pytest.mark.parametrize("rows", [12, 150])
def test_a_last_number_with_fewer_decimals_than_a_fixed_format_is_refused(reader, rows, last):
    content = prices(*FIXED[:rows], last)
    assert f"line {rows + 2}: the file ends at '{last}'" in reader.refusal(content)
    assert notes(reader.items(content + "\n")) == ""


@pytest.mark.parametrize(
    "content",
    [
        prices("120.375", "14"),
        prices("120.5", "121", "122.25", "14"),
        prices("1200", "1350", "12"),
        prices("1200", "1350", "12").replace("\n", ",\n"),
        prices("5", "6.5", "7."),
        "counter_party,form,amount,valid_from\nA,cash,5,2025-06-10\nB,cash,5,2025-06-2",
        "day,hour_ending,price,settlement_point\n2025-06-10,1,5,LZ_WEST\n2025-06-10,2,5,LZ_WE",
        "counter_party,name,esi_ids\nA,A,1200\nB,B,",
    ],
)
def test_a_last_value_that_is_merely_shorter_than_the_others_is_noted(reader, content):
    line = content.count("\n") + 1
    assert f"data.csv line {line}: the file ends at" in notes(reader.items(content))


@pytest.mark.parametrize(
    "content",
    [
        prices(*FIXED),
        prices("5"),
        prices("1200", "1350", "12").replace("\n", ",\n") + ",",
        prices("120.5", "121", "122.25", "123"),
        prices("120.5", "99.25", "9.5"),
        prices("1200", "0", "0"),
        prices(*FIXED[:12], '"14"'),
        prices(*FIXED[:12]) + "\nTotal,,,14",
    ],
)
def test_a_whole_file_without_a_last_line_end_is_read_without_a_word(reader, content):
    assert notes(reader.items(content)) == ""
