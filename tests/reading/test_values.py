"""Cells and rows: what is read, and what is refused with its line and cause."""

from decimal import ROUND_HALF_UP, Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ercot_credit.feeds import FEEDS
from ercot_credit.reading import limits
from ercot_credit.reading.results import Rows
from ercot_credit.store.exporting import template
from reading.samples import CLEAN

PRICES = "day,hour_ending,settlement_point,price\n"
LOAD = "day,hour_ending,repeated_hour,interval,qse,settlement_point,load_mwh\n"
STAMPED = "interval_start,qse,settlement_point,load_mwh\n"
SECURITY = "counter_party,form,amount,valid_from\n"


@pytest.mark.parametrize(
    ("written", "price"),
    [
        ('"$1,234.50"', "1234.5"),
        ("(12.30)", "-12.3"),
        ("-$5", "-5"),
        ("12.30-", "-12.3"),
        ("−7", "-7"),
        ("$ - ", "0"),
        ("1.5E+2", "150"),
        ('"12,5"', "12.5"),
        ("0.00005", "0.0001"),
        ("-0.00025", "-0.0003"),
        ("30.600000381469727", "30.6"),
    ],
)
def test_a_number_is_read_however_it_is_dressed(reader, written, price):
    rows = reader.rows(f"{PRICES}2024-03-20,1,A,{written}\n", "dam_prices")
    assert rows == [f"2024-03-20,1,N,A,{price}"]


@settings(max_examples=25)
@given(st.lists(st.decimals(-999_999, 999_999, places=7), min_size=1, max_size=20), st.booleans())
def test_a_number_rounds_half_away_from_zero_on_either_path(reader, prices, dressed):
    written = [f'"${price:,f}"' if dressed else f"{price:f}" for price in prices]
    (rows,) = reader.items(PRICES + "".join(f"2024-03-20,1,A,{cell}\n" for cell in written))
    expected = [price.quantize(Decimal("0.0001"), ROUND_HALF_UP) for price in prices]
    assert rows.frame["price"].to_list() == expected


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (PRICES + "2024-03-20,1,A,n/a\n", "line 2: price 'n/a' is not a number"),
        (PRICES + "2024-03-20,1,A,NaN\n", "line 2: price 'NaN' is not a number"),
        (PRICES + "2024-03-20,1,A,\n", "line 2: price is empty"),
        (PRICES + "2024-03-20,1,A,5%\n", "is a percentage"),
        (PRICES + "2024-03-20,1,A,1000000\n", "is too large"),
        (PRICES + "2024-03-20,1,A,1e40\n", "is too large"),
        (PRICES + "2024-03-20,1,A,1,234.50\n", "line 2: '234.50' is beyond the header's 4"),
        (PRICES + '2024-03-20,1,A,1.5\n2024-03-20,2,A,"2,5"\n', "line 3: price '2,5' has a deci"),
        (PRICES + '2024-03-20,1,"A,5\n2024-03-20,2,A,5\n', "line 2: a quote is not closed"),
        (PRICES + "2024-03-20,1,A,5\n2024-03-20,2", "line 3: the file ends in the middle"),
        (PRICES + "2024-02-30,1,A,5\n", "is not a day of the calendar"),
        (PRICES + "2024-03-20,0,A,5\n", "If the file counts hours from 0"),
        (PRICES + "2024-03-20,0:00,A,5\n", "turned 24:00 into 0:00"),
        (PRICES + "2024-11-03,25,A,5\n", "hour ending 2 with repeated_hour Y"),
        (PRICES + "2024-03-10,3,A,5\n", "hour ending 3 does not exist on 2024-03-10"),
        (PRICES + "2024-03-20,1,1.23E+11,5\n", "was spoiled by a spreadsheet"),
        (PRICES + "Total,,,5\n2024-03-20,1,A,5\n", "line 2: day 'Total' is not a date"),
        ("2024-03-20,1,A,5\n" + PRICES, "line 1: this row of data stands above the header"),
        (LOAD + "2024-07-01,2,Y,1,Q,A,5\n", "not for all of summer"),
        (LOAD + "2024-07-01,2,N,5,Q,A,5\n", "interval '5' is not an interval"),
        (LOAD + "2024-07-01,2,N,,Q,A,5\n", "interval is empty"),
        (LOAD + "2024-07-01,2,maybe,1,Q,A,5\n", "is not yes or no"),
        (SECURITY + "A,gold,5,2024-03-20\n", "form 'gold' is not known. Write one of: cash,"),
        (SECURITY + "A,cash,-5,2024-03-20\n", "amount '-5' is negative"),
        ("counter_party,name,nucadj\nA,B,35\n", "Write 35% as 0.35"),
        ("counter_party,name,m1\nA,B,1.5\n", "is not a whole number"),
        ("counter_party,name,independent_amount,m1\nA,B,1,234,\n", "split at its comma"),
        (template(FEEDS["dam_awards"]) + "2024-03-20,1,N,Q,ptp_obligation,A,,5\n", "needs a sink"),
        (template(FEEDS["invoices"]) + "Q,1,2024-03-20,5,2024-03-19,\n", "is before issued"),
        (STAMPED + "2024-03-10 02:15,Q,A,5\n", "does not exist in Texas"),
        (STAMPED + "2024-03-20 02:05,Q,A,5\n", "is not on the boundary"),
        (STAMPED + "2024-03-20 01:00,Q,A,5\n2024-03-20 02:00,Q,A,5\n", "the rows are hourly"),
        ((SECURITY + "Возе,cash,5,2024-03-20\n").encode("cp1251"), "line 2: from here the text"),
        (SECURITY.encode() + "é,cash,5,2024-03-20\n".encode() + b"\xe9\n", "line 3: from here"),
    ],
)
def test_a_fault_is_refused_with_its_line_and_cause(reader, content, said):
    message = reader.refusal(content)
    assert message.startswith("data.csv line ")
    assert said in message


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (STAMPED + "2024-11-03 01:15,Q,A,5\n", "that local time comes twice"),
        ("timestamp,qse,settlement_point,load_mwh\n2024-03-20 01:15,Q,A,5\n", "start of its"),
        ("hour_start,location,price\n2024-03-20 01:00,A,5\n", "Pass --feed dam_prices"),
        (PRICES.replace(",", ";") + "03/04/2024;1;A;5\n", "day first or month first"),
        (PRICES + "03.04.2024,1,A,5\n", "day first or month first"),
        (PRICES + "01/03/2024,1,A,5\n02/03/2024,1,A,5\n", "day first or month first"),
        (PRICES + "13/03/2024,1,A,5\n03/14/2024,1,A,5\n", "differs from that of other dates"),
        (PRICES.replace(",", ";") + "2024-03-20;1;A;1.234\n", "decimals or thousands"),
        (PRICES.replace(",", "\t") + "2024-03-20\t1\tA\t1,234\n", "decimals or thousands"),
    ],
)
def test_what_is_ambiguous_is_called_so(reader, content, said):
    message = reader.refusal(content)
    assert "ambiguous" in message
    assert said in message


def test_one_date_past_the_twelfth_settles_the_order_of_all(reader):
    rows = reader.rows(PRICES + "03/04/2024,1,A,5\n13/04/2024,1,A,5\n", "dam_prices")
    assert [row[:10] for row in rows] == ["2024-04-03", "2024-04-13"]


def test_dates_are_month_first_as_ercot_writes_them(reader):
    assert reader.rows(PRICES + "03/04/2024,1,A,5\n", "dam_prices") == ["2024-03-04,1,N,A,5"]


def test_an_interval_that_ends_at_midnight_is_the_last_of_the_day_before(reader):
    content = "interval_end,qse,settlement_point,load_mwh\n3/21/2024 0:00,Q,A,5\n"
    assert reader.rows(content, "load") == ["2024-03-20,24,N,4,Q,A,5"]


def test_a_flag_settles_a_local_time_in_the_repeated_hour(reader):
    content = f"DSTFlag,{STAMPED}N,2024-11-03 01:15,Q,A,5\nY,2024-11-03 01:15,Q,A,6\n"
    assert reader.rows(content, "load") == ["2024-11-03,2,N,2,Q,A,5", "2024-11-03,2,Y,2,Q,A,6"]


def test_names_that_look_the_same_are_the_same(reader):
    content = SECURITY + "Pen\u0303a\xa0Co,cash,5,2024-03-20\n"
    assert reader.rows(content, "security") == ["Pe\xf1a Co,cash,5.00,2024-03-20,,"]


def test_a_name_like_a_formula_is_exported_as_text_and_read_back(reader):
    (exported,) = reader.rows("counter_party,name\nA,=1+1\n", "counter_parties")
    assert exported.startswith("A,'=1+1,")
    (rows,) = reader.items(template(FEEDS["counter_parties"]) + exported)
    assert rows.frame["name"].to_list() == ["=1+1"]


def test_a_row_of_units_and_a_row_of_totals_are_not_data(reader):
    content = "day,rfaf,dfaf\n,-,-\n2024-03-20,1.25,0.9\nTotal,1.25,0.9\n"
    assert reader.rows(content, "forward_factors") == ["2024-03-20,1.25,0.9"]
    assert reader.skipped(content) == {"data.csv line 4": "it is a footer ('Total')"}


def test_several_faults_are_told_at_once_and_the_rest_counted(reader):
    bad = "".join(f"2024-03-20,1,A,x{number}\n" for number in range(14))
    lines = reader.refusal(PRICES + "2024-03-20,99,A,5\n" + bad).splitlines()
    assert [line.split(":")[0] for line in lines[:10]] == [
        f"data.csv line {number}" for number in range(2, 12)
    ]
    assert lines[10:] == ["data.csv: and at least 5 more problems."]


@pytest.mark.parametrize(
    ("header", "said"),
    [
        ("day,hour_ending,interval,qse,settlement_point", "but the header lacks the column"),
        ("counter_party,form,amount", "feed is security, but the header lacks the column valid_f"),
        ("counter_party,form,amuont,valid_from", "amount (is it 'amuont'?)"),
        ("counter_party,name,independant_amount", "is like independent_amount"),
        ("day,hour_ending,settlement_point,price,Price", "'price' and 'Price' are both price"),
        ("day,hour_ending,interval,qse,settlement_point,load_mwh,generation_mwh", "fits both"),
    ],
)
def test_a_faulty_header_is_refused_even_in_a_folder(reader, header, said):
    assert said in reader.refusal(header + "\n", named=False)


def test_a_column_that_is_not_read_is_listed(reader):
    skipped = reader.skipped(f"remarks,{PRICES}fine,2024-03-20,1,A,5\n")
    assert skipped == {"data.csv column 'remarks'": "dam_prices has no such column"}


def test_a_named_feed_must_be_the_one_that_the_header_shows(reader):
    assert "header is that of load, not trades" in reader.refusal(CLEAN["load"], feed="trades")
    assert "Is it trades?" in reader.refusal(CLEAN["load"], feed="trade")


@pytest.mark.parametrize("name", FEEDS)
def test_a_template_is_its_feed_with_no_rows(reader, name):
    assert reader.rows(template(FEEDS[name]), name) == []


@pytest.mark.parametrize("size", [7, 64])
def test_rows_and_lines_do_not_depend_on_where_blocks_end(reader, monkeypatch, size):
    monkeypatch.setattr(limits, "BLOCK_BYTES", size)
    monkeypatch.setattr(limits, "TITLE_ROWS", 2)
    monkeypatch.setattr(limits, "BLOCK_ROWS", 2)
    content = "counter_party,name\r\n" + "".join(f'P{n},"É, {n}\r\nInc"\r\n\r\n' for n in range(9))
    found = [item for item in reader.items(content) if isinstance(item, Rows)]
    read = [row for item in found for row in item.frame["name", "line"].rows()]
    assert len(found) > 1
    assert read == [(f"É, {n}\nInc", 2 + 3 * n) for n in range(9)]


@pytest.mark.parametrize(
    ("feed", "header", "row", "extra", "meant"),
    [
        ("security", SECURITY, "A,cash,5,2024-03-20", "Instrument Type", "instrument"),
        ("security", SECURITY, "A,cash,5,2024-03-20", "Valid", "valid_to"),
        ("statements", "account,day,statement,amount", "Q,2024-03-20,dam,5", "Exclude", "excluded"),
        ("counter_parties", "counter_party,name,valid_from", "A,A,", "valid_too", "valid_to"),
    ],
)
def test_a_header_that_is_like_an_added_column_is_still_read_with_a_hint(
    reader, feed, header, row, extra, meant
):
    content = f"{header.strip()},{extra}\n{row},x\n"
    assert reader.rows(content, feed) == reader.rows(f"{header.strip()}\n{row}\n", feed)
    (reason,) = reader.skipped(content).values()
    assert f"if '{extra}' means {meant}, rename it" in reason


def test_positions_that_lack_a_column_are_refused_not_read_as_others_prices(reader):
    header, *_ = content = CLEAN["crr_positions"].splitlines()
    lacking = "\n".join(line.partition(",")[2] for line in content)
    assert f"lacks the column {header.partition(',')[0]}" in reader.refusal(lacking)
