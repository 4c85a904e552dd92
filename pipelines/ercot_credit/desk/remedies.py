"""The workspace's messages name commands and options. On the desk they name its pages instead."""

import re
from textwrap import dedent

from markupsafe import Markup, escape


def _link(address: str, words: str) -> str:
    return f'<a href="{address}">{words}</a>'


def _command(pattern: str) -> str:
    return f"`(?:ercot-credit )?{pattern}`"


_AGAIN, _REPLACE = "“Count stored files again”", "“Replace whole days”"
_ADD = "“Add to the stored trades”"
_LAYOUT, _AWARDED = "“Layout file”", "“Day of award”"
_UPLOAD, _DATA = _link("/data/upload", "the Upload page"), _link("/data", "the Data page")
_WORK, _ITS_PAGE = _link("/work", "the Work page"), "the counter-party’s page"
_PROPOSE, _DAY = "/parameters/new", r"(\d{4}-\d\d-\d\d)"

# In order. They are tried on escaped text, and only digits and plain names reach an address.
_REMEDIES = [
    (re.compile(pattern), words)
    for pattern, words in (
        (",? or (?:get them with )?" + _command("fetch[^`]*"), ""),
        (_command("ingest --empty[^`]*"), _link("/data/empty", "declare it empty")),
        (_command("ingest FILE --add --again"), f"{_ADD} and {_AGAIN} ticked on {_UPLOAD}"),
        (_command("ingest FILE( FILE)? --again"), f"{_AGAIN} ticked on {_UPLOAD}"),
        ("with " + _command("ingest[^`]*"), f"on {_UPLOAD}"),
        (_command("withdraw"), _link("/data#loads", "withdraw")),
        (_command("ingest[^`]*"), _UPLOAD),
        (_command(r"withdraw (\d+)[^`]*"), _link(r"/data/withdraw?load=\1", r"withdraw load \1")),
        ("with " + _command("confirm"), f"on {_ITS_PAGE}"),
        (_command("confirm [^`]*"), f"confirm it on {_ITS_PAGE}"),
        (_command("doubts [^`]*"), _ITS_PAGE.capitalize()),
        (_command("(?:status|loads)"), _DATA),
        (_command("show"), "The Today page"),
        (" of " + _command("show --format csv"), " of the figures’ CSV"),
        ("^" + _command("backfill --stale[^`]*"), "Its approval restates the stale days."),
        ("with " + _command("(?:backfill|run) [^`]*"), f"on {_WORK}"),
        ("Run " + _command("verify"), "Have the workspace verified"),
        (
            _command(rf"params set (\w+) ([\d.]+) --from {_DAY}[^`]*"),
            _link(rf"{_PROPOSE}?name=\1&amp;value=\2&amp;first=\3", r"Propose \1 = \2 from \3"),
        ),
        (
            _command(rf"params reset (\w+) --from {_DAY}[^`]*"),
            _link(rf"{_PROPOSE}?what=reset&amp;name=\1&amp;first=\2", r"Reset \1 from \2"),
        ),
        (_command("params reset"), "a reset"),
        (_command(r"what-if --rules ([\w-]+)"), _link(r"/what-if?rules=\1", "a what-if")),
        (
            _command(r"rules set ([\w-]+)"),
            _link(rf"{_PROPOSE}?what=rules&amp;rules=\1", "a change of rule set"),
        ),
        (
            r"To publish in spite of this: --waive.*",
            "An approver can waive that on the blocked day’s page.",
        ),
        (r"--duplicates first or --duplicates last", "“Two values for one key”"),
        (r"Ingest it without --feed", "Upload it with any feed"),
        (r"\bPass (?=--feed)", "Choose "),
        (r"\bpass (?=--feed)", "choose "),
        (r"--feed (\w+)", r"the feed \1"),
        (r"and pass --layout", f"and choose it as the {_LAYOUT}"),
        (r"Pass one with --layout, or give[^\n]*", "Choose one as the “Kept layout”."),
        (r"with --awarded DAY", f"with its {_AWARDED}"),
        (r"(?<!\S)--awarded(?= is)", f"The {_AWARDED}"),
        (r"Check --awarded, (.*) a call of", rf"Check the {_AWARDED}, \1 an upload of"),
        (r"declared with --empty", _link("/data/empty", "declared empty")),
        (r"add `--volumes generation[^`]*`", "set Generation below 100%"),
        (r"with --to\b", "with a last day"),
        (r"name one with --party", "choose one"),
        (r"\badd --again", f"tick {_AGAIN}"),
        (r"--again(?= makes)", f"Ticking {_AGAIN}"),
        (r"Add --replace-day", f"Tick {_REPLACE}"),
        (r"and run the same command again", "and try again"),
        (r"(?<!\S)Ingest(?= )", "Upload"),
        (r"(?<!\S)ingest(?= )", "upload"),
    )
]


def for_the_desk(message: str) -> Markup:
    """Whatever else stands in backticks is set as code."""
    text = str(escape(message))
    for pattern, words in _REMEDIES:
        text = pattern.sub(words, text)
    return Markup(re.sub(r"`([^`<]*)`", r"<code>\1</code>", text))


def with_listings(message: str) -> Markup:
    """As paragraphs. Indented lines, such as a layout's, stand apart, to be copied."""
    pieces = re.split(r"((?:^ {4}\S.*\n?)+)", message, flags=re.M)
    return Markup("").join(
        Markup("<pre>{}</pre>").format(dedent(piece))
        if at % 2
        else Markup('<p class="prose">{}</p>').format(for_the_desk(piece.strip()))
        for at, piece in enumerate(pieces)
        if piece.strip()
    )
