"""What the gate decided. Publications keep this, so reading it needs no Great Expectations."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any, Literal, Self

from ercot_credit.market.clock import describe_days

Severity = Literal["block", "doubt", "warn"]
IDENTITIES = "identities"
"""The one check that cannot be waived."""
_LINES_SHOWN = 8


@dataclass(frozen=True)
class CheckResult:
    name: str
    about: str
    severity: Severity
    passed: bool
    waiver: str | None
    """The reason given for letting it fail. None if it passed."""
    count: int
    """How many rows of evidence failed."""
    rows: list[dict[str, Any]]
    """The first 50 of them, as JSON values."""
    messages: list[str]
    way_out: str
    days: list[date]
    """The runs that the failing rows concern."""
    doubts: dict[str, list[int]] = field(default_factory=dict)
    """By frame, the numbers of the rows that make a figure `doubtful`."""

    @property
    def blocks(self) -> bool:
        return not self.passed and self.severity == "block" and self.waiver is None

    def describe(self) -> str:
        state = "waived" if self.waiver else f"{self.severity}s"
        lines = [f"{self.name} {'passes' if self.passed else state}: {self.about}"]
        lines += [f"  - {message}" for message in self.messages[:_LINES_SHOWN]]
        if len(self.messages) > _LINES_SHOWN:
            lines.append(f"  - and more, {self.count:,} findings in all")
        if self.waiver:
            lines.append(f"  Reason: {self.waiver}")
        elif not self.passed:
            lines.append(f"  {self.way_out}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Verdict:
    checks: list[CheckResult]
    draft: str | None = None
    """The fingerprint of the draft that was judged. Earlier releases kept none."""

    @property
    def blocking(self) -> list[CheckResult]:
        return [check for check in self.checks if check.blocks]

    @property
    def passed(self) -> bool:
        return not self.blocking

    def stops(self, days: Sequence[date]) -> list[date]:
        """Those of a backfill's days that a blocking check touches."""
        touched = {day for check in self.blocking for day in check.days or days}
        return [day for day in days if day in touched]

    def describe(self, consequence: str = "Nothing is published.") -> str:
        """What blocks, or else the waivers and warnings."""
        if self.passed:
            noted = [check.describe() for check in self.checks if not check.passed]
            return "\n".join(noted) or f"All {len(self.checks)} checks pass."
        days = describe_days([day for check in self.blocking for day in check.days])
        lines = [f"The quality gate blocks {days}. {consequence}"]
        # With nothing to go on, the other failures only repeat that.
        shown = [check for check in self.blocking if check.name == "no_data"]
        shown += [
            check
            for check in self.blocking
            if not (shown and check.name in ("no_data", IDENTITIES))
        ]
        lines += [f"\n{check.describe()}" for check in shown]
        if not {IDENTITIES, "no_data"} & {check.name for check in self.blocking}:
            waivers = " ".join(f"--waive {check.name}" for check in self.blocking)
            lines.append(f'\nTo publish in spite of this: {waivers} --reason "..."')
        return "\n".join(lines)

    def to_json(self) -> dict[str, Any]:
        checks = [asdict(c) | {"days": [str(day) for day in c.days]} for c in self.checks]
        return {"passed": self.passed, "checks": checks, "draft": self.draft}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        return cls(
            [
                CheckResult(**check | {"days": [date.fromisoformat(day) for day in check["days"]]})
                for check in data["checks"]
            ],
            data.get("draft"),
        )
