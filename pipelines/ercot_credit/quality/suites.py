"""The suite files: the bundled ones, and a workspace's own in their place or beside them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ercot_credit.errors import InputError
from ercot_credit.quality.doubts.raising import DOUBT_CHECKS
from ercot_credit.quality.findings import FRAMES
from ercot_credit.quality.verdict import IDENTITIES, Severity
from ercot_credit.resources import bundled


@dataclass(frozen=True)
class Suite:
    path: Path
    name: str
    evidence: str
    severity: Severity
    about: str
    way_out: str
    definition: dict[str, Any]
    """The arguments of a Great Expectations `ExpectationSuite`."""


def _read(path: Path) -> Suite:
    def refused(cause: str) -> InputError:
        return InputError(f"{path}: {cause}. Mend the file, or remove it.")

    try:
        definition = json.loads(path.read_bytes())
    except json.JSONDecodeError as error:
        raise refused(f"line {error.lineno} is not valid JSON ({error.msg})") from None
    except (OSError, UnicodeError) as error:
        raise refused(f"cannot be read ({error})") from None
    if not isinstance(definition, dict) or not isinstance(meta := definition.get("meta"), dict):
        raise refused('a suite needs a "meta" object')
    expectations = definition.get("expectations")
    if not isinstance(expectations, list) or set(map(type, expectations)) != {dict}:
        raise refused('a suite needs a list of "expectations", or it would pass anything')
    if meta.get("check", path.stem) != path.stem:
        raise refused(f"meta.check must be the file's own name, {path.stem}")
    if (evidence := meta.get("evidence", path.stem)) not in FRAMES:
        raise refused(f"meta.evidence must be one of {', '.join(FRAMES)}")
    if meta.get("severity") not in ("block", "warn", *["doubt"] * (evidence in DOUBT_CHECKS)):
        raise refused('meta.severity must be "block" or "warn", or for a frame of doubts "doubt"')
    about, way_out = (str(meta.get(name, "")) for name in ("about", "way_out"))
    return Suite(path, path.stem, evidence, meta["severity"], about, way_out, definition)


def load_suites(own: Path | None = None) -> list[Suite]:
    paths = {name: bundled("expectations") / f"{name}.json" for name in FRAMES}
    for path in sorted(own.glob("*.json")) if own else ():
        if path.stem == IDENTITIES:
            if _read(path).definition != _read(paths[IDENTITIES]).definition:
                raise InputError(
                    f"{path}: the identities cannot be changed. For a check of your own on the "
                    f'figures, give the file another name and set meta.evidence to "{IDENTITIES}".'
                )
        elif not path.name.startswith("."):
            paths[path.stem] = path
    return [_read(path) for path in paths.values()]


def check_names(own: Path | None = None) -> list[str]:
    return [suite.name for suite in load_suites(own)]


def check_waivers(waivers: Mapping[str, str], own: Path | None = None) -> None:
    """Refuses a waiver that could not be honoured, before any work is spent on the run."""
    for name, reason in waivers.items():
        waivable = [check for check in check_names(own) if check != IDENTITIES]
        if name == IDENTITIES:
            raise InputError(
                f"{name} cannot be waived: figures that do not add up are never published."
            )
        if name not in waivable:
            nearest = get_close_matches(name, waivable, n=1)
            hint = f"Did you mean {nearest[0]}?" if nearest else f"Choose {', '.join(waivable)}."
            raise InputError(f"There is no check {name!r} to waive. {hint}")
        if not (reason or "").strip():
            raise InputError(f"Waiving {name} needs a reason. Give one with --reason.")
