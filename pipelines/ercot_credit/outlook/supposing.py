"""What a what-if and a projection share: other parameters, and a gate that records nothing."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from ercot_credit.arguments import Settings
from ercot_credit.errors import BlockedError, InputError
from ercot_credit.market.clock import describe_days
from ercot_credit.outlook.deal import Files
from ercot_credit.publication.calculating import Draft
from ercot_credit.publication.checking import as_judged, check, waived_checks
from ercot_credit.rulebook import Rulebooks
from ercot_credit.store import Store
from ercot_credit.text.words import listed


def shown_settings(rulebooks: Rulebooks, fixed: Settings) -> dict[str, str]:
    shown: dict[str, str] = {}
    for name, text in (fixed or {}).items():
        parameter = rulebooks.parameter(name)
        if parameter.group != "exposure":
            raise InputError(
                f"{parameter.name} is a settlement parameter, and changes no exposure."
            )
        if parameter.name in shown:
            raise InputError(f"{parameter.name} is set twice. Give it one value.")
        shown[parameter.name] = parameter.format(parameter.parse(text))
    return shown


def describe_changes(rules: str | None, changes: Mapping[str, str], *more: str) -> str:
    settings = [f"{name} at {value}" for name, value in changes.items()]
    return listed([*([f"the rules {rules}"] if rules else []), *settings, *more], most=50)


@contextmanager
def discreetly(files: Files) -> Iterator[None]:
    """The gate's messages can name anyone, so a file's owner is told only which checks it fails."""
    try:
        yield
    except BlockedError as blocked:
        if files.owner is None:
            raise
        checks = listed([check.name for check in blocked.verdict.blocking])
        raise InputError(
            f"With {files.describe()}, the figures would fail the quality gate ({checks}). See "
            "that its points have prices, and that its days and meters are whole."
        ) from None


def waiver_note(check: str) -> str:
    return f"The check {check} is waived."


def passed(store: Store, draft: Draft, waivers: Settings) -> Draft:
    """The draft as a run would publish it, if the gate lets it through."""
    verdict = check(store.folder, draft, waivers, record=False)
    if draft.figures.is_empty():
        raise InputError(f"No counter-party has figures on {describe_days(draft.days)}.")
    waived = {waiver_note(name): on for name, on in waived_checks(verdict).items()}
    judged = as_judged(draft, verdict, draft.overrides, draft.published)
    return replace(judged, notes=draft.notes | waived)
