"""How much a file may hold. A market day is about 60 MB of CSV, and a year about 22 GB."""

MB = 2**20
GB = 2**30

FILE_BYTES = 200 * GB
UNPACKED_BYTES = 200 * GB
# Real reports shrink 5 to 50 times, so a small file that swells far more is refused at once.
UNPACK_RATIO = 200
UNPACK_ALLOWANCE = 64 * MB
ARCHIVE_DEPTH = 4
ARCHIVE_MEMBERS = 1_000_000
LINE_BYTES = 1 * MB
COLUMNS = 2_000  # Enough for a column for each settlement point.
# Workbooks are held in memory, a sheet at a time.
SHEET_CELLS = 15_000_000
WORKBOOK_BYTES = 2 * GB
JSON_BYTES = 100 * MB
XML_BYTES = 2 * GB
PAYLOAD_BYTES = 100 * MB  # A message's compressed or embedded payload is held in memory.
XML_RECORD_ELEMENTS = 1_000_000
XML_DEPTH = 50

BLOCK_BYTES = 16 * MB
BLOCK_ROWS = 500_000
BLOCK_CELLS = 5_000_000
TITLE_ROWS = 50


def describe(size: int) -> str:
    return f"{size / GB:,.0f} GB" if size >= GB else f"{size / MB:,.0f} MB"
