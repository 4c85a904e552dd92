"""A small generated file of every feed, written as `export` writes it, and ways to read one."""

import io
import zipfile

import polars as pl
import pytest

from ercot_credit.errors import InputError
from ercot_credit.feeds import FEEDS
from ercot_credit.reading.files import read_file
from ercot_credit.reading.results import Rows
from ercot_credit.store.exporting import template, to_csv

_ROWS = {
    "counter_parties": """\
007,"Peña Power, LLC",2024-01-15,2024-02-20,0.35,12000,0.1,12,1500000.00,2400.5,0,0.25,0,2024-12-31
Brazos,Brazos Café,,,0,0,0,,,0,1200,0,0.5,
""",
    "accounts": """\
00123,007,qse,Y,N,2024-01-15,2024-12-31
QBRAZOS,Brazos,qse,N,Y,,
XCRR,Brazos,crr,N,N,2024-03-01,
""",
    "security": """\
007,cash,1234567.50,2024-01-15,,
Brazos,letter_of_credit,250000.00,2024-03-01,LC-1,2025-02-28
""",
    "rt_prices": """\
2024-03-20,1,N,1,LZ_WEST,LZ,-12.3
2024-03-20,1,N,1,LZ_WEST,LZEW,1234.5
2024-11-03,2,Y,3,HB_NORTH,HU,30.6
2024-11-03,24,N,4,HB_NORTH,HU,9000
""",
    "dam_prices": """\
2024-03-20,1,N,HB_NORTH,-12.3
2024-11-03,2,Y,HB_NORTH,1234.5
2024-11-03,24,N,LZ_WEST,25
""",
    "generation": """\
2024-03-20,1,N,1,00123,WIND_RN,UNIT_1,-0.25
2024-11-03,24,N,4,QBRAZOS,WIND_RN,,1234.567891
""",
    "load": """\
2024-03-20,13,N,2,00123,LZ_WEST,1234.5
2024-11-03,2,Y,4,QBRAZOS,LZ_WEST,0.000001
""",
    "trades": """\
2024-03-20,1,N,2,00123,QBRAZOS,HB_NORTH,1200.5,T-1
2024-11-03,24,N,,QBRAZOS,00123,HB_NORTH,25,
""",
    "dam_awards": """\
2024-03-20,1,N,00123,energy_bid,LZ_WEST,,1200.5,b1
2024-11-03,24,N,QBRAZOS,ptp_obligation,HB_NORTH,LZ_WEST,25,
""",
    "as_awards": "2024-03-20,1,N,00123,REGUP,10.5,b1\n2024-11-03,24,N,QBRAZOS,RRS,1200,\n",
    "dam_as_prices": "2024-03-20,1,N,REGUP,10.5\n2024-11-03,24,N,RRS,1200\n",
    "rt_as_prices": "2024-03-20,1,N,1,REGUP,10.5\n2024-11-03,24,N,4,RRS,1200\n",
    "statements": "00123,2024-03-20,initial,-1234.50,Y\nQBRAZOS,2024-03-01,true_up,12.30,N\n",
    "invoices": """\
00123,000451,2024-03-20,-1234.50,2024-03-22,settlement
QBRAZOS,M-77,2024-03-01,12.30,,other
""",
    "charges": "00123,2024-03-20,rt,Uplift,-1234.50\nQBRAZOS,2024-03-01,dam,AS charge,12.30\n",
    "crr_positions": """\
XCRR,0042,obligation,HB_WEST,HB_NORTH,5x16,2024-04-01,2024-04-30,-10.5,-2.123456,2024-03-20
XCRR,0043,option,HB_WEST,LZ_WEST,7x8,2024-05-01,2024-06-30,1200,0.5,
""",
    "crr_prices": """\
HB_WEST,HB_NORTH,5x16,2024-04-01,2024-04-30,-2.123456,2024-03-20
HB_WEST,LZ_WEST,7x8,2024-05-01,2024-06-30,0.5,
""",
    "proxies": "NEW_RN,WIND_RN\nSOLAR_RN,HB_WEST\n",
    "adjustments": "007,pul,1234.50,2024-03-20,2024-04-01\nBrazos,eal,-12.30,2024-03-01,\n",
    "forward_factors": "2024-03-20,1.25,0.9\n2024-03-01,1,1.5\n",
    "futures": """\
2024-03-20,2024-04-01,2024-04-30,5x16,1234.5
2024-03-01,2024-03-18,2024-03-24,7x8,-12.3
""",
    "holidays": "2024-03-29,bank,Y\n2024-07-04,ercot,N\n",
    "settlement_calendar": "2024-03-20,dam,2024-03-22\n2024-03-01,final,2024-04-25\n",
    "confirmations": "ab12cd34,2024-03-20,none,load of QA at LZ_NORTH,It has closed\n",
}
CLEAN = {name: template(FEEDS[name]) + rows for name, rows in _ROWS.items()}


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


class Reader:
    """Saves some content as a file, and reads it."""

    def __init__(self, folder):
        self.folder = folder

    def items(self, content, name="data.csv", **options):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(read_file(path, **options))

    def rows(self, content, feed_name, name="data.csv", **options):
        """The lines that `export` would print, once it is certain which feed they are of."""
        found = [item for item in self.items(content, name, **options) if isinstance(item, Rows)]
        assert {item.feed.name for item in found} == {feed_name}
        frame = pl.concat(item.frame for item in found)
        assert (
            dict(frame.drop("line", *FEEDS[feed_name].marks, strict=False).schema)
            == FEEDS[feed_name].schema
        )
        return to_csv(FEEDS[feed_name], frame).splitlines()[1:]

    def skipped(self, content, name="data.csv", **options):
        items = self.items(content, name, **options)
        return {item.part: item.reason for item in items if not isinstance(item, Rows)}

    def refusal(self, content, name="data.csv", **options):
        with pytest.raises(InputError) as refused:
            self.items(content, name, **options)
        return str(refused.value)
