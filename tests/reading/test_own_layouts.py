"""Layouts that a user describes, over generated rows."""

import re
import textwrap
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from ercot_credit import InputError
from ercot_credit.reading.layouts.described import read_layout
from reading.samples import CLEAN, zipped

METER = """
feed = "load"
unit = "kWh"
time_zone = "Central"
[columns]
interval_end = "Read At"
load_mwh = "Usage"
[constants]
qse = "Q"
settlement_point = "A"
"""
READING = "Read At,Usage\n2025-06-10 00:15,1250\n"
METERS = METER.replace("[constants]", 'meter = "Meter"\n[constants]')
TRADES = """
feed = "trades"
[columns]
day = "Flow Date"
other_qse = "Counterparty"
side = "B/S"
settlement_point = "Hub"
mw = "Volume"
[constants]
qse = "Q"
[names.settlement_point]
North = "HB_NORTH"
"*" = "*"
"""
DEALS = "Date,Flow Date,HE,Counterparty,B/S,Hub,Volume\n"


@pytest.fixture
def layout(tmp_path):
    def described(text, name="mine.toml", is_given=True):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return replace(read_layout(tmp_path / name), is_given=is_given)

    return described


@pytest.mark.parametrize(
    ("unit", "mwh"),
    [("kWh", "1.25"), ("Wh", "0.00125"), ("MWh", "1250"), ("kW", "0.3125"), ("mw", "312.5")],
)
def test_a_reading_becomes_the_mwh_of_its_quarter_hour(reader, layout, unit, mwh):
    layouts = [layout(METER.replace("kWh", unit))]
    assert reader.rows(READING, "load", layouts=layouts) == [f"2025-06-10,1,N,1,Q,A,{mwh}"]


def test_a_unit_and_sign_apply_before_a_numbers_limits(reader, layout):
    layouts = [layout("sign = -1" + METER.replace("kWh", "Wh"))]
    content = READING.replace("1250", "-45000000000")
    assert reader.rows(content, "load", layouts=layouts) == ["2025-06-10,1,N,1,Q,A,45000"]


@pytest.mark.parametrize(
    ("edge", "zone", "slot"),
    [
        ("interval_end", "Central", "6,N,1"),
        ("interval_start", "Central", "6,N,2"),
        ("interval_start", "UTC", "1,N,2"),
        ("interval_start", "UTC-06:00", "7,N,2"),
        ("interval_start", "America/New_York", "5,N,2"),
    ],
)
def test_a_stamp_is_read_by_its_edge_and_zone(reader, layout, edge, zone, slot):
    layouts = [layout(METER.replace("interval_end", edge).replace("Central", zone))]
    content = READING.replace("00:15", "05:15")
    assert reader.rows(content, "load", layouts=layouts) == [f"2025-06-10,{slot},Q,A,1.25"]


def test_a_time_that_another_zone_repeats_is_refused(reader, layout):
    layouts = [layout(METER.replace("Central", "America/New_York"))]
    content = READING.replace("06-10 00", "11-02 01")
    assert "the clocks of America/New_York change" in reader.refusal(content, layouts=layouts)


def test_a_layout_settles_days_first_and_decimal_commas(reader, layout):
    layouts = [layout('day_first = true\ndecimal = ","' + METER)]
    content = "Read At;Usage\n;kWh\n10/06/2025 00:15;1.250\n"
    assert reader.rows(content, "load", layouts=layouts) == ["2025-06-10,1,N,1,Q,A,1.25"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_layout_may_be_saved_on_windows(reader, layout, encoding):
    layouts = [layout(METER.replace("\n", "\r\n").encode(encoding))]
    assert reader.rows(READING, "load", layouts=layouts) == ["2025-06-10,1,N,1,Q,A,1.25"]


def readings(*rows):
    return "Meter,Read At,Usage\n" + "".join(f"{m},2025-06-10 00:{t},{v}\n" for m, t, v in rows)


def test_meters_add_up_and_a_repeated_reading_counts_once(reader, layout):
    content = readings(("M1", 15, 500), ("M2", 15, 500), ("M1", 15, 500))
    assert reader.rows(content, "load", layouts=[layout(METERS)]) == ["2025-06-10,1,N,1,Q,A,1"]


@pytest.mark.parametrize(
    ("text", "rows", "said"),
    [
        (METER, [("M1", 15, 5), ("M2", 15, 5)], "line 3: it is of the same interval and point as"),
        (METERS, [("M1", 15, 5), ("M1", 15, 6)], "same interval and meter as line 2"),
        (METERS, [("M1", 15, 5), ("M1", 30, 5), ("M2", 15, 5)], "M2 has 1 of the 2 intervals"),
    ],
)
def test_no_meter_is_lost_or_left_short_in_a_sum(reader, layout, text, rows, said):
    assert said in reader.refusal(readings(*rows), layouts=[layout(text)])


def test_only_the_chosen_rows_count_and_the_rest_are_listed(reader, layout):
    layouts = [layout(METER + '[only]\nMeter = ["m2"]')]
    content = readings(("M1", 15, "n/a"), ("M2", 15, 500))
    assert reader.rows(content, "load", layouts=layouts) == ["2025-06-10,1,N,1,Q,A,0.5"]
    assert reader.skipped(content, layouts=layouts) == {
        "1 row of data.csv": "mine.toml leaves them out, by their 'Meter' ('M1')"
    }
    assert "leaves out every row" in reader.refusal(readings(("M1", 15, 5)), layouts=layouts)


@pytest.mark.parametrize(
    ("across", "header"),
    [('meter = ["North", "South"]', "North,South"), ('meter = "* kWh"', "North kWh,South kWh")],
)
def test_meters_may_run_across(reader, layout, across, header):
    layouts = [layout(METER.replace('load_mwh = "Usage"', f"[across]\n{across}"))]
    content = f"Read At,{header},Total\n2025-06-10 00:15,100,200,300\n"
    assert reader.rows(content, "load", layouts=layouts) == ["2025-06-10,1,N,1,Q,A,0.3"]


def test_intervals_may_run_across_and_are_held_to_their_total(reader, layout):
    text = METER.replace('interval_end = "Read At"\nload_mwh = "Usage"', "[across]")
    layouts = [layout(text.replace("[across]", '[across]\ninterval_of_day = "Q*"'))]
    header = "Date,Quality,Total," + ",".join(f"Q{n}" for n in range(1, 97))
    content = f"{header}\n2025-06-10,A,48000{',500' * 96}\n"
    assert reader.rows(content, "load", layouts=layouts)[95:] == ["2025-06-10,24,N,4,Q,A,0.5"]
    assert "total is 49" in reader.refusal(content.replace("48000", "49000"), layouts=layouts)


def test_an_interval_may_be_numbered_through_its_day(reader, layout):
    layouts = [layout(METER.replace('interval_end = "Read At"', 'interval_of_day = "Interval"'))]
    content = "Date,Interval,Usage\n2025-11-02,9,500\n"
    assert reader.rows(content, "load", layouts=layouts) == ["2025-11-02,2,Y,1,Q,A,0.5"]
    assert "has 100 intervals" in reader.refusal(content.replace(",9,", ",101,"), layouts=layouts)


def test_hours_may_count_from_0(reader, layout):
    text = 'time_zone = "Central"' + TRADES.replace("[columns]", '[columns]\nhour_start = "HE"')
    content = DEALS + "2025-06-01,2025-06-10,0,R,Buy,North,25\n"
    assert reader.rows(content, "trades", layouts=[layout(text)])[0].startswith("2025-06-10,1,N,,")
    assert "'24' is not a time" in reader.refusal(
        content.replace(",0,", ",24,"), layouts=[layout(text)]
    )


def traded(reader, content, layouts):
    """Seller, buyer, point and MW."""
    return [",".join(r.split(",")[4:8]) for r in reader.rows(content, "trades", layouts=layouts)]


def test_a_side_says_who_sells_and_names_are_translated(reader, layout):
    content = (
        DEALS + "2025-06-01,2025-06-10,1,R,Buy,north,25\n2025-06-01,2025-06-10,1,R,S,HB_PAN,5\n"
    )
    layouts = [layout(TRADES)]
    assert traded(reader, content, layouts) == ["R,Q,HB_NORTH,25", "Q,R,HB_PAN,5"]
    assert reader.rows(content, "trades", layouts=layouts)[0].startswith("2025-06-10,1,")
    assert "negative beside a side" in reader.refusal(content.replace(",5", ",-5"), layouts=layouts)


def test_a_value_that_a_list_of_names_lacks_is_refused(reader, layout):
    layouts = [layout(TRADES.replace('"*" = "*"', ""))]
    content = DEALS + "2025-06-01,2025-06-10,1,R,Buy,hb_north,25\n"
    assert traded(reader, content, layouts) == ["R,Q,HB_NORTH,25"]
    said = reader.refusal(content.replace("hb_north", "Nrth"), layouts=layouts)
    assert said.startswith("data.csv line 2: 'Nrth' is not under [names.settlement_point]")


def test_a_negative_purchase_is_a_sale(reader, layout):
    text = TRADES.replace('side = "B/S"\n', "").replace('qse = "Q"', 'qse = "Q"\nside = "buy"')
    content = DEALS + "2025-06-01,2025-06-10,1,R,,North,-25\n"
    assert traded(reader, content, [layout(text)]) == ["Q,R,HB_NORTH,25"]


def test_a_trades_mwh_are_four_times_as_many_mw_in_an_interval(reader, layout):
    row = "2025-06-01,2025-06-10,1,R,Buy,North,5\n"
    content = f"Interval,{DEALS}2,{row},{row}"
    layouts = [layout('unit = "MWh"' + TRADES)]
    assert traded(reader, content, layouts) == ["R,Q,HB_NORTH,20", "R,Q,HB_NORTH,5"]


def test_a_sign_turns_an_amount_too(reader, layout):
    layouts = [layout('feed = "statements"\nsign = -1\n[constants]\nstatement = "dam"')]
    content = "account,day,amount\nQ,2025-06-10,12.30\n"
    assert reader.rows(content, "statements", layouts=layouts) == ["Q,2025-06-10,dam,-12.30,N"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (METER.replace('"load"', "load"), "it is not TOML"),
        (METER.replace('feed = "load"', ""), "does not say its feed"),
        (METER.replace('"load"', '"loads"'), "Is it load?"),
        (METER.replace('unit = "kWh"', ""), "does not say the unit"),
        (METER.replace("kWh", "GWh"), "the unit 'GWh' is not one of"),
        (METER.replace("Usage", "Usage (MWh)"), "the header 'Usage (MWh)' says otherwise"),
        (METER.replace("time_zone", "timezone"), "Did you mean time_zone?"),
        (METER.replace('time_zone = "Central"', ""), "say their zone"),
        (METER.replace("Central", "CST"), "whether its clocks change"),
        (METER.replace("Central", "../etc"), "is not known"),
        (METER.replace("load_mwh", "load_kwh"), "Did you mean load_mwh?"),
        (METER.replace('"Q"', '"?"'), "'qse' is not filled in"),
        (METER.replace("[constants]", 'qse = "Q"\n[constants]'), "qse is given in two places"),
        (METER.replace("[constants]", 'interval = "I"\n[constants]'), "both a time stamp and"),
        (METER + "sign = -1", "sign stands under a [heading]"),
        ("sign = 1000" + METER, "sign must be 1 or -1"),
        ('names = "x"' + METER, "names must be a heading"),
        ('feed = "rt_prices"\nunit = "kWh"', "rt_prices takes no unit"),
    ],
)
def test_a_faulty_layout_is_refused_with_its_name_and_cause(layout, text, said):
    with pytest.raises(InputError, match=r"^mine\.toml: .*" + re.escape(said)):
        layout(text)


def test_a_zone_without_stamps_is_refused_rather_than_ignored(reader, layout):
    layouts = [layout('feed = "load"\nunit = "MWh"\ntime_zone = "UTC"')]
    assert "only for time stamps" in reader.refusal(CLEAN["load"], layouts=layouts)


@pytest.mark.parametrize("is_given", [True, False])
def test_an_export_that_has_lost_a_column_is_refused_even_in_a_folder(reader, layout, is_given):
    layouts = [layout(METERS, is_given=is_given)]
    said = reader.refusal(READING, named=False, layouts=layouts)
    assert said == "data.csv line 1: for the layout mine.toml, the header lacks the column 'Meter'."


def test_a_kept_layout_does_not_claim_a_report_for_its_hours_and_points(reader, layout):
    text = 'feed = "load"\nunit = "kWh"\n[columns]\nload_mwh = "kWh"\n[constants]\nqse = "Q"'
    header = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPoint,LMP\n"
    skipped = reader.skipped(header, named=False, layouts=[layout(text, is_given=False)])
    assert "it holds LMPs" in skipped["data.csv"]


def test_other_tables_are_read_as_ever_beside_a_layouts(reader, layout):
    archive = zipped({"meter.csv": READING, "prices.csv": CLEAN["rt_prices"]})
    items = reader.items(archive, layouts=[layout(METER)])
    assert [(x.feed.name, x.layout) for x in items] == [("load", "mine.toml"), ("rt_prices", "")]


def test_a_kept_layout_yields_to_a_built_in_one_that_knows_more_of_the_table(reader, layout):
    text = 'feed = "dam_prices"\n[constants]\nsettlement_point = "MINE"'
    kept = [layout(text, is_given=False)]
    assert reader.rows(CLEAN["dam_prices"], "dam_prices", layouts=kept)[0].endswith(
        "HB_NORTH,-12.3"
    )
    assert reader.rows("day,he,price\n2025-06-10,1,5\n", "dam_prices", layouts=kept) == [
        "2025-06-10,1,N,MINE,5"
    ]


def test_kept_layouts_of_one_header_are_told_apart_by_their_files(reader, layout):
    texts = {"a": METER, "b": METER.replace('"A"', '"B"')}
    both = [layout(text, f"{name}.toml", False) for name, text in texts.items()]
    assert "fits both the layouts a.toml and b.toml" in reader.refusal(READING, layouts=both)
    both = [layout(f'files = "{n}_*.csv"{text}', f"{n}.toml", False) for n, text in texts.items()]
    assert reader.rows(READING, "load", "B_june.csv", layouts=both)[0].endswith("Q,B,1.25")


def starting_layout(refusal):
    return textwrap.dedent(refusal.partition("pass --layout:\n")[2])


def test_an_unknown_table_is_refused_with_a_layout_that_needs_only_its_answers(reader, layout):
    content = 'Meter export\nMeter ID,Period End,"Usage ""net"" (kWh)"\nM1,6/10/2025 0:15,1250\n'
    text = starting_layout(reader.refusal(content))
    with pytest.raises(InputError, match="not filled in"):
        layout(text)
    for answer in ("Central", "Q", "A"):
        text = text.replace('"?"', f'"{answer}"', 1)
    assert reader.rows(content, "load", layouts=[layout(text)]) == ["2025-06-10,1,N,1,Q,A,1.25"]


@pytest.mark.parametrize(
    ("header", "feed", "asked"),
    [
        (DEALS, "trades", {"qse", "side"}),
        (DEALS.replace("Date,", "Trade Date,", 1), "trades", {"day"}),
        ("Interval Time,Interval Number,Resource Code,Interval Value\n", "generation", {"qse"}),
        ("day,hour_ending,interval,qse,settlement_point,kWh\n", "load", set()),
        ("counter_party,form,amount\n", "security", {"valid_from"}),
    ],
)
def test_a_starting_layout_asks_for_what_the_header_lacks(reader, header, feed, asked):
    said = tomllib.loads(starting_layout(reader.refusal(header)))
    lines = said["columns"] | said.get("constants", {})
    assert said["feed"] == feed
    assert asked <= {name for name, value in lines.items() if value == "?"}


EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
PAGE = (EXAMPLES.parent / "reference" / "layouts.md").read_text("utf-8")


def test_the_examples_are_printed_in_the_manual():
    files = [*EXAMPLES.glob("*.toml"), EXAMPLES / "meter-kwh.csv"]
    assert [file.name for file in files if file.read_text("utf-8") in PAGE] == [
        x.name for x in files
    ]


def test_the_example_of_a_meter_export_adds_its_kwh_by_zone(reader):
    content, layouts = (
        (EXAMPLES / "meter-kwh.csv").read_bytes(),
        [read_layout(EXAMPLES / "meter-kwh.toml")],
    )
    assert reader.rows(content, "load", layouts=layouts) == [
        "2025-06-10,1,N,1,QBRAZOS,LZ_HOUSTON,12.5",
        "2025-06-10,1,N,1,QBRAZOS,LZ_NORTH,0.8205",
    ]


def test_the_example_of_sced_metered_energy_takes_ones_own_resources(reader):
    content = (
        "Interval Time,Interval Number,Resource Code,Interval Value\n"
        "11/02/2025 01:14:59,5,BRAZOS_CT1,12.5\n11/02/2025 01:14:59,9,BRAZOS_CT1,13.5\n"
        "11/02/2025 01:14:59,9,OTHER_CT1,99\n11/02/2025 23:59:59,100,BRAZOS_CT2,-0.5\n"
    )
    layouts = [read_layout(EXAMPLES / "sced-metered-energy.toml")]
    assert reader.rows(content, "generation", layouts=layouts) == [
        "2025-11-02,2,N,1,QBRAZOS,BRAZOS_RN,BRAZOS_CT1,12.5",
        "2025-11-02,2,Y,1,QBRAZOS,BRAZOS_RN,BRAZOS_CT1,13.5",
        "2025-11-02,24,N,4,QBRAZOS,BRAZOS_RN,BRAZOS_CT2,-0.5",
    ]
    said = reader.refusal(content.replace(",100,", ",96,"), layouts=layouts)
    assert "is not that of interval '96' of its day" in said


def test_the_example_of_a_trade_export_takes_the_confirmed_ones(reader, layout):
    content = (
        "Flow Date,HE,Counterparty,Buy/Sell,Hub,Volume,Status\n"
        "6/10/2025,1,R,Sell,A,25,Confirmed\n6/10/2025,1,R,Sell,A,30,Canceled\n"
    )
    text = re.findall(r"```toml\n(.*?)```", PAGE, re.S)[2]
    assert traded(reader, content, [layout(text)]) == ["QBRAZOS,R,A,25"]
