"""The pieces that reports and notices are set from, and the page around them."""

from collections.abc import Callable, Sequence
from functools import cache
from io import BytesIO

from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.pagesizes import landscape, letter
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, Paragraph

from ercot_credit.reports import fonts
from ercot_credit.reports.document import ACCENT, BAND, INK, MUTED, RULE, Cell, Facts
from ercot_credit.reports.fonts import BOLD, REGULAR

PORTRAIT, LANDSCAPE = letter, landscape(letter)
MARGIN = 44
LEADING = 1.35


@cache
def _style(font: str, size: float, colour: str, right: bool, after: float) -> ParagraphStyle:
    return ParagraphStyle(
        "text",
        fontName=font,
        fontSize=size,
        leading=size * LEADING,
        textColor=HexColor(colour),
        alignment=TA_RIGHT if right else TA_LEFT,
        spaceAfter=after,
    )


def text(
    words: str,
    size: float = 9.5,
    colour: str = INK,
    *,
    bold: bool = False,
    right: bool = False,
    after: float = 0,
) -> Paragraph:
    font = BOLD if bold else REGULAR
    return Paragraph(fonts.markup(words, font), _style(font, size, colour, right, after))


class Bookmark(Flowable):
    """An entry in the reader's outline."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.title = title

    def draw(self) -> None:
        self.canv.bookmarkHorizontal(self.title, 0, MARGIN / 2)
        self.canv.addOutlineEntry(self.title, self.title)


def masthead(title: str, subject: str, subtitle: str) -> list[Flowable]:
    return [
        text(title, 20, ACCENT, bold=True, after=2),
        text(subject, 12, bold=True, after=1),
        text(subtitle, 10, MUTED, after=14),
    ]


def heading(title: str, room: float = 70) -> list[Flowable]:
    """A heading, on a new page unless there is `room` for it and the start of what follows."""
    return [
        platypus.Spacer(0, 18),
        platypus.CondPageBreak(room),
        Bookmark(title),
        text(title, 12, ACCENT, bold=True, after=3),
    ]


def tiles(figures: Sequence[tuple[str, Cell]], width: float) -> Flowable:
    """A band of large figures, each under its label."""
    each, padding = width / len(figures), 10
    values = [("$" if cell.kind == "money" else "") + cell.shown("text") for _, cell in figures]
    size = min(15, *((each - 2 * padding - 1) / fonts.width(v, BOLD, 1) for v in values))
    cells = [
        [text(label, 8, MUTED, after=2), text(value, size, cell.colour, bold=True)]
        for (label, cell), value in zip(figures, values, strict=True)
    ]
    return platypus.Table(
        [cells],
        [each] * len(cells),
        style=[
            ("BACKGROUND", (0, 0), (-1, -1), HexColor(BAND)),
            ("LINEAFTER", (0, 0), (-2, -1), 4, HexColor("#FFFFFF")),
            ("VALIGN", (0, 0), (-1, -1), "TOP"),
            *(
                (f"{side}PADDING", (0, 0), (-1, -1), padding)
                for side in ("LEFT", "RIGHT", "TOP", "BOTTOM")
            ),
        ],
        spaceAfter=12,
    )


def fact_list(facts: Facts, width: float, size: float = 9) -> Flowable:
    labels = max(fonts.width(label, REGULAR, size) for label, _ in facts) + 16
    return platypus.Table(
        [[text(label, size, MUTED), text(value, size)] for label, value in facts],
        [labels, width - labels],
        style=[
            ("VALIGN", (0, 0), (-1, -1), "TOP"),
            ("LEFTPADDING", (0, 0), (-1, -1), 0),
            ("TOPPADDING", (0, 0), (-1, -1), 1),
            ("BOTTOMPADDING", (0, 0), (-1, -1), 1.5),
        ],
        splitInRow=1,
    )


def _footer(canvas: Canvas, words: str, page_width: float) -> None:
    size, baseline, right = 7.5, MARGIN - 18, page_width - MARGIN
    canvas.saveState()
    canvas.setStrokeColor(HexColor(RULE))
    canvas.setLineWidth(0.5)
    canvas.line(MARGIN, baseline + 11, right, baseline + 11)
    canvas.setFillColor(HexColor(MUTED))
    canvas.setFont(REGULAR, size)
    canvas.drawRightString(right, baseline, f"Page {canvas.getPageNumber()}")
    words = words[:300]
    while fonts.width(words, REGULAR, size) > right - MARGIN - 50:
        words = words[:-2] + "…"
    line = canvas.beginText(MARGIN, baseline)
    for font, run in fonts.runs(words, REGULAR):
        line.setFont(font, size)
        line.textOut(run)
    canvas.drawText(line)
    canvas.restoreState()


def render(
    story: Callable[[float], list[Flowable]], page: tuple[float, float], title: str, footer: str
) -> bytes:
    """A PDF of what `story` gives for the page's width. The same story gives the same bytes."""
    file = BytesIO()
    width, height = page[0] - 2 * MARGIN, page[1] - 2 * MARGIN
    with fonts.ONE_AT_A_TIME:
        fonts.load_fonts()
        template = platypus.PageTemplate(
            frames=[platypus.Frame(MARGIN, MARGIN, width, height, 0, 0, 0, 0)],
            onPage=lambda canvas, _: _footer(canvas, footer, page[0]),
        )
        platypus.BaseDocTemplate(
            file,
            pagesize=page,
            pageTemplates=[template],
            title=title,
            author="",
            subject="",
            creator="ercot-credit",
            lang="en-US",
            invariant=True,
            initialFontName=REGULAR,
        ).build(story(width))
    return file.getvalue()
