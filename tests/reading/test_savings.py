"""Every feed's sample, saved in each way that people save files, gives the clean file's rows."""

import bz2
import csv
import gzip
import io
import lzma
import tarfile
from datetime import date, datetime, timedelta
from decimal import Decimal
from xml.sax.saxutils import escape
from zoneinfo import ZoneInfo

import polars as pl
import pytest
import xlsxwriter

from ercot_credit.feeds import FEEDS
from reading.samples import CLEAN, zipped

NUMBERS = ("quantity", "price", "auction_price", "money", "ratio", "count")


def table(name, /, **by_kind):
    """The sample's header and rows, with the cells of some kinds of column rewritten."""
    header, *rows = csv.reader(CLEAN[name].splitlines())
    kinds = [column.kind for column in FEEDS[name].columns]
    return [header] + [
        [
            by_kind.get(kind, str)(cell) if cell else ""
            for kind, cell in zip(kinds, row, strict=True)
        ]
        for row in rows
    ]


def text(rows, **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return out.getvalue()


def headed(name, respell):
    header, *rows = table(name)
    return text([[respell(cell) for cell in header], *rows])


def dated(name, pattern):
    return text(table(name, date=lambda cell: pattern.format(date.fromisoformat(cell))))


def accounting(cell):
    return f"(${-Decimal(cell):,})" if cell.startswith("-") else f"${Decimal(cell):,} "


def comma(cell):
    return cell.replace(".", ",")


def workbook(name):
    kinds = dict.fromkeys((*NUMBERS, "hour", "interval"), float)
    rows = table(name, date=datetime.fromisoformat, flag=lambda cell: cell == "Y", **kinds)
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, "default_date_format": "m/d/yy"}) as book:
        book.add_worksheet("Empty")
        sheet = book.add_worksheet("Data")
        sheet.write(0, 0, "Credit department")
        for at, row in enumerate(rows, 2):
            sheet.write_row(at, 1, row)
    return out.getvalue()


def parquet(name):
    header, *rows = table(name, date=date.fromisoformat, **dict.fromkeys(NUMBERS, float))
    rows = [[None if cell == "" else cell for cell in row] for row in rows]
    out = io.BytesIO()
    pl.DataFrame(rows, schema=header, orient="row").write_parquet(out)
    return out.getvalue()


def xml(name):
    header, *rows = table(name)
    records = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for tag, cell in zip(header, row, strict=True))
        for row in rows
    )
    return "<rows>" + "\n".join(f"<row>{record}</row>" for record in records) + "</rows>"


def tar(name):
    out, data = io.BytesIO(), CLEAN[name].encode()
    with tarfile.open(fileobj=out, mode="w") as archive:
        member = tarfile.TarInfo("a/b.csv")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return gzip.compress(out.getvalue(), mtime=0)


SAVINGS = {
    "clean": CLEAN.get,
    "a byte order mark": lambda n: CLEAN[n].encode("utf-8-sig"),
    "UTF-16 with tabs": lambda n: text(table(n), delimiter="\t").encode("utf-16"),
    "UTF-16 without a mark": lambda n: CLEAN[n].encode("utf-16-be"),
    "Windows": lambda n: CLEAN[n].replace("\n", "\r\n").encode("cp1252"),
    "an old Mac": lambda n: CLEAN[n].replace("\n", "\r").rstrip(),
    "semicolons and decimal commas": lambda n: (
        "sep=;\n" + text(table(n, **dict.fromkeys(NUMBERS, comma)), delimiter=";")
    ),
    "every cell quoted": lambda n: text(table(n), quoting=csv.QUOTE_ALL),
    "headers in capitals": lambda n: headed(n, lambda cell: f" {cell.upper().replace('_', ' ')} "),
    "headers in camel case": lambda n: headed(n, lambda cell: cell.title().replace("_", "")),
    "columns reversed": lambda n: text(row[::-1] for row in table(n)),
    "an index column": lambda n: text([at or "", *row] for at, row in enumerate(table(n))),
    "a title and a footer": lambda n: f"Credit report\nMarch 2024\n\n{CLEAN[n]}\nTotal rows: 2\n",
    "empty rows": lambda n: CLEAN[n].replace("\n", "\n\n,,\n"),
    "the header again": lambda n: "".join(text([table(n)[0], row]) for row in table(n)[1:]),
    "accounting format": lambda n: text(table(n, money=accounting, price=accounting)),
    "percentages": lambda n: text(table(n, ratio=lambda cell: f"{Decimal(cell) * 100}%")),
    "US dates": lambda n: dated(n, "{0.month}/{0.day}/{0:%y}"),
    "named months": lambda n: dated(n, "{:%d-%b-%Y}"),
    "dates with midnight": lambda n: dated(n, "{} 00:00:00"),
    "serial dates": lambda n: text(
        table(n, date=lambda cell: (date.fromisoformat(cell) - date(1899, 12, 30)).days)
    ),
    "hours as times": lambda n: text(table(n, hour="{}:00:00".format)),
    "yes and FALSE": lambda n: text(table(n, flag={"Y": "yes", "N": "FALSE"}.get)),
    "names in lower case": lambda n: text(
        table(n, name=lambda cell: f" {cell.lower()} ", choice=lambda cell: cell.title())
    ),
    "a workbook": workbook,
    "Parquet": parquet,
    "XML": xml,
    "gzip": lambda n: gzip.compress(CLEAN[n].encode(), mtime=0),
    "bzip2": lambda n: bz2.compress(CLEAN[n].encode()),
    "xz": lambda n: lzma.compress(CLEAN[n].encode(), preset=0),
    "a zip of zips": lambda n: zipped({"inner.zip": zipped({"a.csv": CLEAN[n]})}),
    "tar": tar,
}


def test_every_feed_has_a_sample():
    assert CLEAN.keys() == FEEDS.keys()


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_file_saved_another_way_gives_the_clean_rows(reader, saving):
    # Always named .csv: the format is told from the content.
    read = {name: reader.rows(SAVINGS[saving](name), name) for name in FEEDS}
    assert read == {name: CLEAN[name].splitlines()[1:] for name in FEEDS}


@pytest.mark.parametrize("name", [name for name, feed in FEEDS.items() if feed.is_timed])
def test_time_stamps_stand_in_for_hour_and_interval(reader, name):
    stamped = []
    for row in csv.DictReader(CLEAN[name].splitlines()):
        start = datetime.fromisoformat(row.pop("day")).replace(
            hour=int(row.pop("hour_ending")) - 1,
            fold=row.pop("repeated_hour") == "Y",
            tzinfo=ZoneInfo("America/Chicago"),
        )
        interval = row.pop("interval", "")
        start = start.astimezone(ZoneInfo("UTC")) + timedelta(minutes=15 * int(interval or 1) - 15)
        end = start + timedelta(minutes=15 if interval else 60)
        stamped.append({"Interval Start": start, "Interval End": end, **row})
    content = text([stamped[0].keys(), *(row.values() for row in stamped)])
    assert reader.rows(content, name, feed=name) == CLEAN[name].splitlines()[1:]
