"""ERCOT's and gridstatus's headers, over generated rows."""

import io
import json
from datetime import datetime, time
from zoneinfo import ZoneInfo

import polars as pl
import pytest
import xlsxwriter

from ercot_credit.reading.results import Rows
from reading.samples import zipped

RT = (
    "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
    "SettlementPointPrice,DSTFlag\n"
)
CORRECTED = (
    "DeliveryDate,DeliveryHour,SettlementPoint,SPPOriginal,SPPCorrected,PriceCorrectionTime,"
    "DSTFlag\n"
)
BIDS = (
    "Delivery Date,Hour Ending,Settlement Point,QSE Name,Energy Only Bid Award in MW,"
    "Settlement Point Price,Bid ID\n"
)
GRIDSTATUS = "Time,Interval Start,Interval End,Location,Location Type,Market,SPP\n"
RT_AS_FIELDS = "deliveryDate deliveryHour deliveryInt repeatHourFlag ASType MCPC"
QUARTER = "2024-11-03 01:45:00-05:00,2024-11-03 01:45:00-05:00,2024-11-03 01:00:00-06:00"

LINKED = (
    "Delivery Date,Hour Ending,QSE Name,Settlement Point Source,Settlement Point Sink,MW,Price,"
    "Offer ID,CRR ID"
)
LAYOUTS = {
    "real-time prices": (
        RT + "11/03/2024,2,1,LZ_WEST,LZ,20.5,Y\n11/03/2024,2,1,LZ_WEST,LZEW,20.75,Y\n",
        "rt_prices",
        ["2024-11-03,2,Y,1,LZ_WEST,LZ,20.5", "2024-11-03,2,Y,1,LZ_WEST,LZEW,20.75"],
    ),
    "real-time prices in XML": (
        '<?xml version="1.0"?><SPPatHubsLoadZones xmlns="urn:cdr"><SPPatHubsLoadZone>'
        "<DeliveryDate>2024-03-20</DeliveryDate><DeliveryHour>24</DeliveryHour>"
        "<DeliveryInterval>4</DeliveryInterval><SettlementPointName>DC_E</SettlementPointName>"
        "<SettlementPointType>LZ_DCEW</SettlementPointType><SettlementPointPrice>-3.1"
        "</SettlementPointPrice><DSTFlag>N</DSTFlag></SPPatHubsLoadZone></SPPatHubsLoadZones>",
        "rt_prices",
        ["2024-03-20,24,N,4,DC_E,LZ_DCEW,-3.1"],
    ),
    "DAM prices": (
        "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag\n"
        "03/20/2024,24:00,HB_NORTH, 18.02,N\n",
        "dam_prices",
        ["2024-03-20,24,N,HB_NORTH,18.02"],
    ),
    "real-time corrections": (
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SPPOriginal,SPPCorrected,PriceCorrectionTime,DSTFlag\n"
        "03/20/2024,5,2,HB_WEST,HU,9000,31.5,03/22/2024 15:10:00,N\n",
        "rt_prices",
        ["2024-03-20,5,N,2,HB_WEST,HU,31.5"],
    ),
    "DAM corrections, of which the later counts": (
        CORRECTED + "03/20/2024,5,A,2,3,04/02/2024 09:00:00,N\n"
        "03/20/2024,5,A,1,2,03/22/2024 15:10:00,N\n",
        "dam_prices",
        ["2024-03-20,5,N,A,3"],
    ),
    "AS corrections": (
        "DeliveryDate,DeliveryHour,ASType,MCPCOriginal,MCPCCorrected,PriceCorrectionTime,DSTFlag\n"
        "03/20/2024,5,RRS,1,2,03/22/2024 15:10:00,N\n",
        "dam_as_prices",
        ["2024-03-20,5,N,RRS,2"],
    ),
    "DAM AS prices": (
        "DeliveryDate,HourEnding,AncillaryType,MCPC,DSTFlag\n03/20/2024,01:00,Reg-Down,1.5,N\n",
        "dam_as_prices",
        ["2024-03-20,1,N,REGDN,1.5"],
    ),
    "AS prices, a column per service": (
        "Delivery Date,Hour Ending,Repeated Hour Flag,REGDN,REGUP ,ECRS\n01/20/2023,01:00,N,1,2,\n",
        "dam_as_prices",
        ["2023-01-20,1,N,REGDN,1", "2023-01-20,1,N,REGUP,2"],
    ),
    "real-time AS prices from the API": (
        json.dumps(
            {
                "fields": [{"name": name} for name in RT_AS_FIELDS.split()],
                "data": [["2026-01-20", 3, 4, False, "NSPIN", 0.07]],
            }
        ),
        "rt_as_prices",
        ["2026-01-20,3,N,4,NSPIN,0.07"],
    ),
    "disclosed bids, where a purchase is negative": (
        BIDS + "03/20/2024,1,A,Q1,-12.5,20,7\n03/20/2024,2,A,Q1,0,20,7\n",
        "dam_awards",
        ["2024-03-20,1,N,Q1,energy_bid,A,,12.5,7", "2024-03-20,2,N,Q1,energy_bid,A,,,7"],
    ),
    "disclosed bids on the day of 25 hours": (
        BIDS + "".join(f"11/03/2024,{hour},A,Q1,-{hour},20,7\n" for hour in (2, 3, 4, 25)),
        "dam_awards",
        [
            "2024-11-03,2,N,Q1,energy_bid,A,,2,7",
            "2024-11-03,2,Y,Q1,energy_bid,A,,3,7",
            "2024-11-03,3,N,Q1,energy_bid,A,,4,7",
            "2024-11-03,24,N,Q1,energy_bid,A,,25,7",
        ],
    ),
    "disclosed offers": (
        BIDS.replace("Bid", "Offer") + "03/20/2024,1,A,Q1,12.5,20,7\n",
        "dam_awards",
        ["2024-03-20,1,N,Q1,energy_offer,A,,12.5,7"],
    ),
    "disclosed PTP obligations": (
        "Delivery Date,Hour Ending,QSE Name,Settlement Point Source,Settlement Point Sink,"
        "PtP Bid Award - MW,PtP Bid - Price,Bid ID\n03/20/2024,1,Q1,A,B,5,0.3,7\n",
        "dam_awards",
        ["2024-03-20,1,N,Q1,ptp_obligation,A,B,5,7"],
    ),
    "disclosed PTP obligations that are linked to options": (
        f"{LINKED}\n03/20/2024,1,Q1,A,B,5,0.3,L1,70\n",
        "dam_awards",
        ["2024-03-20,1,N,Q1,ptp_obligation,A,B,5,L1/70"],
    ),
    "disclosed resources, where storage that charges is a purchase": (
        "Delivery Date,Hour Ending,QSE,DME,Resource Name,HSL,Awarded Quantity,"
        "Settlement Point Name,Energy Settlement Point Price,RegUp Awarded,RegUp MCPC\n"
        "03/20/2024,1,Q1,D,U1,90,80,A,20,5,2\n03/20/2024,1,Q1,D,U2,90,,A,20,,2\n"
        "03/20/2024,1,Q1,D,U3,90,-10,A,20,,2\n",
        "dam_awards",
        [
            "2024-03-20,1,N,Q1,three_part_offer,A,,80,U1",
            "2024-03-20,1,N,Q1,three_part_offer,A,,,U2",
            "2024-03-20,1,N,Q1,energy_bid,A,,10,U3",
            "2024-03-20,1,N,Q1,energy_bid,,,,U1",
            "2024-03-20,1,N,Q1,energy_bid,,,,U2",
            "2024-03-20,1,N,Q1,three_part_offer,,,,U3",
        ],
    ),
    "disclosed AS-only awards": (
        "Delivery Date,Hour Ending,QSE Name,AS Type,Offer ID,Quantity1_Award,Total_Award,MCPC\n"
        "01/20/2026,1,Q1,RRSPFR,7,4,9,2\n",
        "as_awards",
        ["2026-01-20,1,N,Q1,RRS,9,7"],
    ),
    "a column per point": (
        "Interval Start,HB_WEST,LZ_WEST\n2024-03-20 00:15-05:00,20.5,21\n",
        "rt_prices",
        ["2024-03-20,1,N,2,HB_WEST,,20.5", "2024-03-20,1,N,2,LZ_WEST,,21"],
    ),
    "JSON records": (
        json.dumps([{"timestamp": "2024-03-20 00:14:59", "node": "A", "price_usd": 20.5}]),
        "rt_prices",
        ["2024-03-20,1,N,1,A,,20.5"],
    ),
    "gridstatus, in the last interval before the clocks go back": (
        f"{GRIDSTATUS}{QUARTER},LZ_WEST_EW,Load Zone,REAL_TIME_15_MIN,8999.98046875\n",
        "rt_prices",
        ["2024-11-03,2,N,4,LZ_WEST,LZEW,8999.98"],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_maps_onto_its_feed(reader, layout):
    content, feed, rows = LAYOUTS[layout]
    assert reader.rows(content, feed) == rows


def test_a_gridstatus_frame_of_32_bit_floats_gives_whole_cents(reader):
    out = io.BytesIO()
    start = datetime(2024, 11, 3, 7, tzinfo=ZoneInfo("UTC"))
    frame = pl.DataFrame({"Interval Start": [start], "Location": "A", "SPP": 4321.07})
    frame.with_columns(
        pl.col("Interval Start").dt.convert_time_zone("US/Central"),
        pl.col("SPP").cast(pl.Float32),
        Market=pl.lit("DAY_AHEAD_HOURLY"),
    ).write_parquet(out)
    assert reader.rows(out.getvalue(), "dam_prices") == ["2024-11-03,2,Y,A,4321.07"]


def test_a_parquet_file_with_an_impossible_date_is_called_damaged(reader):
    out = io.BytesIO()
    day = pl.Series([2**30]).cast(pl.Date)
    pl.DataFrame({"day": day, "rfaf": 1, "dfaf": 1}).write_parquet(out)
    assert "the Parquet file is damaged" in reader.refusal(out.getvalue())


def yearly_workbook(*cells):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True}) as book:
        header = ["Delivery Date", "Hour Ending", "Settlement Point", "Settlement Point Price"]
        sheet, clock = book.add_worksheet("Jan"), book.add_format({"num_format": "h:mm"})
        sheet.write_row(0, 0, header)
        sheet.write_row(1, 0, ["01/20/2024", None, "A", 20.07])
        sheet.write_row(2, 0, ["01/20/2024", None, "A", 21])
        sheet.write_datetime(1, 1, time(1), clock)
        sheet.write_number(2, 1, 1, clock)  # how Excel holds 24:00
        sheet.write(3, 0, "01/31/2024")
        for cell in cells:
            sheet.write(*cell)
        book.add_worksheet("Feb").write_row(0, 0, header)
        book.add_worksheet("Mar")
    return out.getvalue()


def test_a_yearly_workbook_may_have_a_footer_and_empty_months(reader):
    rows = reader.rows(yearly_workbook(), "dam_prices")
    assert rows == ["2024-01-20,1,N,A,20.07", "2024-01-20,24,N,A,21"]
    assert list(reader.skipped(yearly_workbook())) == ["data.csv:Jan row 4", "data.csv:Mar"]


@pytest.mark.parametrize(
    ("cell", "said"),
    [
        (("D3", "=1/0", None, "#DIV/0!"), "Jan row 3: Settlement Point Price '#VALUE!'"),
        (("D3", "=1+1", None, ""), "cell D3 has never been calculated"),
        (("XFD1048576", 1), "past the limit of 15,000,000 cells"),
    ],
)
def test_a_spoiled_cell_of_a_workbook_is_refused(reader, cell, said):
    assert said in reader.refusal(yearly_workbook(cell))


def test_a_later_correction_outranks_an_earlier_one_and_the_first_price(reader):
    archive = zipped(
        {
            "a.csv": CORRECTED + "03/20/2024,5,A,2,3,04/02/2024 09:00:00,N\n",
            "b.csv": CORRECTED + "03/20/2024,5,A,1,2,03/22/2024 15:10:00,N\n",
            "c.csv": LAYOUTS["DAM prices"][0],
        }
    )
    later, earlier, first = (item.rank for item in reader.items(archive))
    assert later > earlier > first


def test_the_other_files_of_a_disclosure_are_listed_as_skipped(reader):
    archive = zipped(
        {
            "awards.csv": LAYOUTS["disclosed offers"][0],
            "bids.csv": "Delivery Date,Hour Ending,Settlement Point,QSE Name,Energy Only Bid MW1,"
            "Energy Only Bid ID\n",
            "options.csv": f"{LINKED},Multi-Hour Block Indicator\n03/20/2024,1,Q1,A,B,9,1,L,7,N\n",
        }
    )
    assert [item.part for item in reader.items(archive) if isinstance(item, Rows)] == [
        "data.csv:awards.csv"
    ]
    assert list(reader.skipped(archive)) == ["data.csv:bids.csv", "data.csv:options.csv"]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (RT + "03/20/2024,2,1,A,XY,20.5,N\n", "SettlementPointType 'XY' is not known"),
        (BIDS + "03/20/2024,1,A,Q1,12.5,20,7\n", "ERCOT writes a purchase as negative"),
        (BIDS + "11/03/2024,3,A,Q1,-1,20,7\n", "the hours of 2024-11-03 are ambiguous"),
        (BIDS + "11/04/2024,25,A,Q1,-1,20,7\n", "hour ending 25 does not exist on 2024-11-04"),
        ("Delivery Date,Hour Ending,REGUP,FFRS\n", "'FFRS' is not a known service"),
        ("interval_start,zone,price\n2024-03-20 01:00,A,20.1275\n", "hourly averages"),
        (f"{GRIDSTATUS}{QUARTER},A,Hub,REAL_TIME_SCED,5\n", "the market is REAL_TIME_SCED"),
    ],
)
def test_what_only_looks_like_a_layout_is_refused_by_name(reader, content, said):
    assert said in reader.refusal(content, named=False)
