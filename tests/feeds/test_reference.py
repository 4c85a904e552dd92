from pathlib import Path

from ercot_credit.feeds import reference
from ercot_credit.reading import limits

DOCS = Path(__file__).parents[2] / "docs" / "reference"
SIZES = [f"{what}_BYTES" for what in ("FILE", "UNPACKED", "LINE", "WORKBOOK", "JSON", "XML")]
SIZES += ["UNPACK_ALLOWANCE"]
COUNTS = ["UNPACK_RATIO", "ARCHIVE_DEPTH", "ARCHIVE_MEMBERS", "COLUMNS", "SHEET_CELLS", "XML_DEPTH"]


def test_the_feed_reference_is_current():
    how = "run: python -m ercot_credit.feeds.reference > docs/reference/feeds.md"
    assert (DOCS / "feeds.md").read_text("utf-8") == reference.page(), how


def test_the_stated_limits_are_those_in_force():
    page = (DOCS / "files.md").read_text("utf-8")
    stated = page[page.index("## Limits") :]
    sizes = [limits.describe(size) for name, size in vars(limits).items() if name in SIZES]
    counts = [f"{count:,}" for name, count in vars(limits).items() if name in COUNTS]
    assert len(sizes + counts) == len(SIZES + COUNTS)
    assert [figure for figure in sizes + counts if f" {figure} " not in stated] == []
