"""Tables as analysts keep them, over generated rows."""

import json
from datetime import datetime, timedelta

import pytest

from ercot_credit.reading import limits
from ercot_credit.reading.results import Rows

WIDE = "Interval Start,HB_NORTH,LZ_WEST_EW,ALPHA_RN\n"
LOAD = "qse,settlement_point,load_mwh\n"


def stamped(header, first, count, cells="Q,A", minutes=15, pattern="%Y-%m-%d %H:%M"):
    """Rows whose last cell counts them from 1."""
    start = datetime.fromisoformat(first)
    times = (start + timedelta(minutes=minutes * at) for at in range(count))
    return header + "".join(f"{t:{pattern}},{cells},{at}\n" for at, t in enumerate(times, 1))


def day_row(day, values, **more):
    cells = {"QSECODE": "Q", "SETLPOINTCODE": "A", "STARTTIME": f"{day} 00:00:00", **more}
    cells |= {f"INT{n:03}": "" for n in range(1, 101)}
    cells |= {f"INT{n:03}": value for n, value in enumerate(values, 1)}
    return ",".join(cells) + "\n" + ",".join(map(str, cells.values())) + "\n"


def notes(items):
    return " ".join(note for item in items if isinstance(item, Rows) for note in item.notes)


def test_a_column_for_each_point_gives_a_row_for_each_price_that_it_has(reader):
    assert reader.rows(WIDE + "2025-06-10 00:15-05:00,20.25,-4.5,\n", "rt_prices") == [
        "2025-06-10,1,N,2,HB_NORTH,,20.25",
        "2025-06-10,1,N,2,LZ_WEST,LZEW,-4.5",
    ]


def test_points_may_stand_beside_a_day_and_a_clock_without_its_colon(reader):
    content = "Oper Day,Interval Ending,hb_west ($/MWh),Temp\n06/10/2025,0015,5,91\n"
    assert reader.rows(content, "rt_prices") == ["2025-06-10,1,N,1,HB_WEST,,5"]
    assert list(reader.skipped(content)) == ["data.csv column 'Temp'"]


@pytest.mark.parametrize(
    ("content", "feed", "row"),
    [
        ("Hour Start,HB_WEST\n2025-06-10 03:00,5\n", "dam_prices", "2025-06-10,4,N,HB_WEST,5"),
        ("Date,HE,HB_WEST\n2025-06-10,4,5\n", "dam_prices", "2025-06-10,4,N,HB_WEST,5"),
        (
            "Date,HE,Interval,LZ_WEST\n2025-06-10,4,2,5\n",
            "rt_prices",
            "2025-06-10,4,N,2,LZ_WEST,,5",
        ),
    ],
)
def test_points_across_that_could_be_other_than_prices_need_their_feed(reader, content, feed, row):
    assert f"--feed {feed}" in reader.skipped(content, named=False)["data.csv"]
    assert reader.rows(content, feed, feed=feed) == [row]


@pytest.mark.parametrize("other", ["SYSTEM_WIDE_GEN", "Total", "LZ_SOUTH_HOUSTON", "qse", "MW"])
def test_zones_beside_a_sign_of_volumes_are_never_prices(reader, other):
    content = f"Date,HE,LZ_WEST,{other}\n2025-06-10,4,9510,14030\n"
    items = reader.items(content, named=False, feed="dam_prices")
    assert [type(item).__name__ for item in items] == ["Skipped"]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (WIDE + "2025-06-10 00:15,1,n/a,3\n", "line 2: LZ_WEST_EW 'n/a' is not a number"),
        (WIDE + "2025-06-10 00:05,1,2,3\n", "is not on the boundary"),
        ("Interval Start,HB_WEST,hb west\n", "'HB_WEST' and 'hb west' are both HB_WEST"),
        (WIDE + "2025-06-10 00:15,1,234.50,2,\n", "looks like one number split at its comma"),
    ],
)
def test_a_fault_among_the_points_is_named(reader, content, said):
    assert said in reader.refusal(content)


def test_a_row_of_totals_under_stamps_is_a_footer(reader):
    content = WIDE + "2025-06-10 00:15,1,2,3\nTotal,1,2,3\n"
    assert reader.skipped(content) == {"data.csv line 3": "it is a footer ('Total')"}


def test_hourly_averages_across_are_not_dam_prices(reader):
    content = "Interval Start,HB_WEST\n2025-06-10 00:00,20.1275\n"
    assert "hourly averages" in reader.refusal(content, feed="dam_prices")


@pytest.mark.parametrize("price", ["price_usd_per_mwh", "SPP USD/MWh", "rtm_spp", "Price $/MWh"])
def test_a_price_may_carry_its_unit_or_market_in_its_name(reader, price):
    content = f"interval_start_utc,hub,{price}\n2025-06-10 05:15,HB_WEST,5\n"
    assert reader.rows(content, "rt_prices") == ["2025-06-10,1,N,2,HB_WEST,,5"]


def test_a_header_that_says_day_ahead_settles_hourly_prices(reader):
    content = "interval_start,location,da_price\n2025-06-10 03:00,A,5\n"
    assert reader.rows(content, "dam_prices") == ["2025-06-10,4,N,A,5"]
    assert "hourly" in reader.refusal(content.replace("da_", "rt_") + "2025-06-10 04:00,A,5\n")


def test_a_usual_header_still_counts_before_an_analysts(reader):
    content = "day,hour_ending,settlement_point,spp,price_usd\n2025-06-10,4,A,5,6\n"
    assert reader.rows(content, "dam_prices") == ["2025-06-10,4,N,A,5"]


@pytest.mark.parametrize("header", ["Location Type", "point_type"])
@pytest.mark.parametrize(
    ("kind", "code"),
    [
        ("Load Zone Energy Weighted", "LZEW"),
        ("load zone dc tie energy weighted", "LZ_DCEW"),
        ("LZEW", "LZEW"),
    ],
)
def test_a_type_in_words_marks_the_energy_weighted_price(reader, header, kind, code):
    content = f"Interval Start,Location,{header},SPP\n2025-06-10 00:15,A,{kind},5\n"
    assert reader.rows(content, "rt_prices") == [f"2025-06-10,1,N,2,A,{code},5"]


@pytest.mark.parametrize(
    ("first", "pattern", "edge"),
    [
        ("2025-06-10 00:00", "%Y-%m-%d %H:%M", "start"),
        ("2025-06-10 00:15", "%Y-%m-%d %H:%M", "end"),
        ("2025-06-10 05:00", "%Y-%m-%dT%H:%MZ", "start"),
        ("2025-06-10 05:15", "%Y-%m-%dT%H:%MZ", "end"),
    ],
)
@pytest.mark.parametrize("block_rows", [40, limits.BLOCK_ROWS])
def test_stamps_that_fill_whole_days_show_their_edge(
    reader, monkeypatch, first, pattern, edge, block_rows
):
    monkeypatch.setattr(limits, "BLOCK_ROWS", block_rows)
    content = stamped("timestamp," + LOAD, first, 192, pattern=pattern).rstrip()
    rows = reader.rows(content, "load")
    assert (rows[0], rows[-1]) == ("2025-06-10,1,N,1,Q,A,1", "2025-06-11,24,N,4,Q,A,192")
    assert f"is read as the {edge} of each period" in notes(reader.items(content))


@pytest.mark.parametrize(
    ("first", "count"),
    [("2025-06-10 00:00", 97), ("2025-06-10 00:00", 50), ("2025-06-10 12:00", 48)],
)
def test_stamps_that_do_not_fill_whole_days_are_asked_about(reader, first, count):
    assert "start of its period or the end" in reader.refusal(
        stamped("timestamp," + LOAD, first, count)
    )


def test_a_midnight_that_follows_its_days_other_stamps_is_no_start(reader):
    content = stamped("Date,Time," + LOAD, "2025-06-10 00:15", 96, pattern="2025-06-10,%H:%M")
    assert "start of its period or the end" in reader.refusal(content)


@pytest.mark.parametrize("stamp", ["2025-06-10 23:59:59", "2025-06-10 24:00"])
def test_only_an_end_is_written_as_a_last_second_or_as_24_00(reader, stamp):
    assert reader.rows(f"timestamp,{LOAD}{stamp},Q,A,5\n", "load") == ["2025-06-10,24,N,4,Q,A,5"]


@pytest.mark.parametrize("date", ["2025-06-10", "%Y-%m-%d"])
def test_a_days_last_end_may_stand_under_either_date(reader, date):
    content = stamped("Date,End Time," + LOAD, "2025-06-10 00:15", 96, pattern=f"{date},%H:%M")
    assert reader.rows(content, "load")[-1] == "2025-06-10,24,N,4,Q,A,96"


def long_night(header, clocks):
    rows = (f"2025-11-02 {clock},{qse},A,{n}\n" for n, clock in enumerate(clocks) for qse in "QR")
    return f"{header},{LOAD}{''.join(rows)}"


@pytest.mark.parametrize(
    ("header", "clocks"),
    [
        ("interval_start", "0:45 1:00 1:15 1:30 1:45 1:00 1:15 1:30 1:45"),
        ("interval_end", "1:00 1:15 1:30 1:45 2:00 1:15 1:30 1:45 2:00"),
        ("interval_end", "1:00 1:15 1:30 1:45 1:00 1:15 1:30 1:45 2:00"),
    ],
)
def test_a_series_that_runs_through_the_repeated_hour_twice_shows_which_is_which(
    reader, header, clocks
):
    slots = ["1,N,4", *(f"2,{flag},{quarter}" for flag in "NY" for quarter in range(1, 5))]
    expected = [f"2025-11-02,{slot},{qse},A,{n}" for n, slot in enumerate(slots) for qse in "QR"]
    assert reader.rows(long_night(header, clocks.split()), "load") == expected
    for order in (sorted(clocks.split()), clocks.split()[::-1], [*clocks.split()[:5], "1:15"]):
        assert "that local time comes twice" in reader.refusal(long_night(header, order))


@pytest.mark.parametrize(
    ("day", "count", "ninth"),
    [("06/10/2025", 96, "3,N,1"), ("03/09/2025", 92, "4,N,1"), ("11/02/2025", 100, "2,Y,1")],
)
def test_a_row_for_each_day_numbers_its_intervals_as_they_pass(reader, day, count, ninth):
    total = count * (count + 1) // 2
    content = day_row(day, range(1, count + 1), SPI=900, INTERVALCOUNT=count, TOTAL=total)
    rows = [row[11:] for row in reader.rows(content, "load", feed="load")]
    assert (len(rows), rows[8], rows[-1]) == (count, f"{ninth},Q,A,9", f"24,N,4,Q,A,{count}")


def test_zeros_may_fill_the_columns_beyond_a_rows_count(reader):
    content = day_row("06/10/2025", [1] * 96 + [0] * 4, INTERVALCOUNT=96)
    assert len(reader.rows(content, "generation", feed="generation")) == 96


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (day_row("11/02/2025", [1] * 96), "gives 96 of the 100 intervals of 2025-11-02"),
        (day_row("03/09/2025", [1] * 92 + [0] * 4), "2025-03-09 has 92 intervals"),
        (day_row("06/10/2025", [1, "", *[1] * 94]), "gives 95 of the 96"),
        (day_row("06/10/2025", [1] * 24, SPI=3600, INTERVALCOUNT=24), "counts 24 intervals"),
        (day_row("06/10/2025", [1] * 96, SPI=300), "SPI is 300"),
        (
            day_row("06/10/2025", [1] * 96, TOTAL=97),
            "add up to 96.000000, but the row's total is 97",
        ),
        (day_row("06/10/2025", [1] * 96, UOMCODE="kWh"), "the unit is KWH"),
        (day_row("06/10/2025", [1, "x", *[1] * 94]), "INT002 'x' is not a number"),
    ],
)
def test_a_day_row_that_is_not_the_whole_day_in_mwh_is_refused(reader, content, said):
    message = reader.refusal(content, feed="load")
    assert message.startswith("data.csv line 2: ")
    assert said in message


def test_day_rows_of_a_qse_are_not_skipped_for_want_of_their_feed(reader):
    assert "--feed load" in reader.refusal(day_row("06/10/2025", [1] * 96), named=False)


NAMES = ["day", "hour_ending", "settlement_point", "price"]
ARRAYS = [["2025-06-10", 1, "A", 20.25], ["2025-06-10", 2, "A", -3]]
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ARRAYS]
JSON = {
    "records": json.dumps(RECORDS, indent=2),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped": json.dumps({"count": 2, "data": RECORDS}),
    "split": json.dumps({"columns": NAMES, "index": [0, 1], "data": ARRAYS}),
    "lists": json.dumps({name: [record[name] for record in RECORDS] for name in NAMES}),
    "columns": json.dumps({name: dict(enumerate(r[name] for r in RECORDS)) for name in NAMES}),
    "index": json.dumps(dict(enumerate(RECORDS))),
    "replies": json.dumps([{"fields": [{"name": n} for n in NAMES], "data": [a]} for a in ARRAYS]),
}


@pytest.mark.parametrize("form", JSON)
def test_json_is_read_in_each_form_that_a_data_frame_is_saved_in(reader, form):
    rows = ["2025-06-10,1,N,A,20.25", "2025-06-10,2,N,A,-3"]
    assert reader.rows(JSON[form], "dam_prices") == rows
    assert reader.rows(JSON[form].encode("utf-16"), "dam_prices") == rows
    assert "damaged or cut short" in reader.refusal(JSON[form][:-4], named=False)


def test_a_record_without_its_price_is_refused(reader):
    content = json.dumps([RECORDS[0], {**RECORDS[1], "price": None}])
    assert "row 2: price is empty" in reader.refusal(content)


@pytest.mark.parametrize("content", ['{"theme": "dark"}', '[{"a": 1}, {"a"', '["a", "b"]'])
def test_other_json_is_skipped(reader, content):
    assert list(reader.skipped(content, named=False)) == ["data.csv"]
