"""Any text as PDF text: escaped, and each character in a font that has it."""

import re
import threading
import unicodedata
from functools import cache
from html import escape
from io import BytesIO
from itertools import groupby

import pymupdf_fonts
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFont

from ercot_credit.lazy import deferred

with deferred():
    import arabic_reshaper
    import bidi

REGULAR, BOLD = "notos", "notosbo"
# reportlab's fonts are shared by the process, and the desk answers on several threads.
ONE_AT_A_TIME = threading.Lock()

_SECOND_CHOICE = {REGULAR: "figo", BOLD: "figbo"}
# Fonts that a PDF reader supplies, each with an encoding that tells which characters it has.
_EAST_ASIAN = {"STSong-Light": "gbk", "HeiseiKakuGo-W5": "shift_jis", "HYGothic-Medium": "cp949"}
_UNPRINTED = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060-\u2069\ufe00-\ufe0f\ufeff]")


@cache
def _characters(font: str) -> frozenset[int]:
    loaded = TTFont(font, BytesIO(pymupdf_fonts.myfont(font)))
    pdfmetrics.registerFont(loaded)
    return frozenset(loaded.face.charToGlyph)


@cache
def _font_for(character: str, font: str) -> str | None:
    if ord(character) > 0xFFFF:
        return None
    for choice in (font, _SECOND_CHOICE[font]):
        if ord(character) in _characters(choice):
            return choice
    for choice, encoding in _EAST_ASIAN.items():
        if character.encode(encoding, "ignore"):
            pdfmetrics.registerFont(UnicodeCIDFont(choice))
            return choice
    return None


def load_fonts() -> None:
    _characters(REGULAR)
    _characters(BOLD)


def _in_visual_order(line: str) -> str:
    if not any(unicodedata.bidirectional(character) in ("R", "AL") for character in line):
        return line
    joined = arabic_reshaper.ArabicReshaper(
        {"use_unshaped_instead_of_isolated": True, "support_ligatures": False}
    )
    return str(bidi.get_display(joined.reshape(line), base_dir="L"))


def runs(line: str, font: str) -> list[tuple[str, str]]:
    """A line as (font, text). A character that no font has is spelt out, as [U+1F600]."""
    if line.isascii() and line.isprintable():
        return [(font, line)]
    line = _UNPRINTED.sub("", unicodedata.normalize("NFC", line))
    line = "".join(" " if unicodedata.category(c) in ("Cc", "Zl", "Zp") else c for c in line)
    return [
        (chosen, "".join(run)) if chosen else (font, "".join(f"[U+{ord(c):04X}]" for c in run))
        for chosen, run in groupby(_in_visual_order(line), lambda c: _font_for(c, font))
    ]


def width(line: str, font: str, size: float) -> float:
    return sum(pdfmetrics.stringWidth(text, chosen, size) for chosen, text in runs(line, font))


def markup(text: str, font: str) -> str:
    """The text for a Paragraph, which would otherwise read it as tags."""
    return "<br/>".join(
        "".join(
            escape(run) if chosen == font else f'<font name="{chosen}">{escape(run)}</font>'
            for chosen, run in runs(line, font)
        )
        for line in text.splitlines()
    )
