"""Overrides of TPEA or TPES. §16.11.4.1(3)."""

from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING

from ercot_credit.arguments import WorkspaceBase, as_day, current_user, match_party, required
from ercot_credit.errors import InputError

if TYPE_CHECKING:
    from ercot_credit.exposure.overrides import Override
    from ercot_credit.publication.outcome import Outcome

_CENT, _MOST = Decimal("0.01"), 10**12


class Overrides(WorkspaceBase):
    def overrides(self) -> list["Override"]:
        """Those in force, in the order of their approval."""
        return self.publications.index().in_force()

    def override(self, override: "Override") -> "Outcome":
        """Record an approved override and republish its days. A second call changes nothing."""
        from ercot_credit.publication.outcome import Outcome
        from ercot_credit.publication.writing import republish

        override = self._checked(override)
        signed = {
            "author": override.approved_by,
            "reason": f"override {override.reference} of {override.counter_party}",
        }
        with self.publications.locked() as index:
            if override.reference not in index.overrides:
                return republish(self.publications, index, override, False, signed)
            if index.overrides[override.reference] != override:
                raise InputError(f"Another override has the reference {override.reference}.")
        return Outcome.nothing()

    def revoke_override(self, reference: str, reason: str, author: str | None = None) -> "Outcome":
        """Republish its days with the calculated figure."""
        from ercot_credit.publication.outcome import Outcome
        from ercot_credit.publication.writing import republish

        why = required(reason, "Revoking an override")
        signed = {"author": author or current_user(), "reason": f"{reference} revoked: {why}"}
        with self.publications.locked() as index:
            if reference not in index.overrides:
                raise InputError(f"There is no override {reference!r}.")
            if reference not in index.revoked:
                return republish(self.publications, index, index.overrides[reference], True, signed)
        return Outcome.nothing()

    def _checked(self, override: "Override") -> "Override":
        first, last, amount = (
            as_day(override.first),
            as_day(override.last),
            Decimal(override.amount),
        )
        if override.figure not in ("tpea", "tpes"):
            raise InputError(f"An override is of tpea or tpes, not of {override.figure!r}.")
        if not (amount.is_finite() and 0 <= amount < _MOST and amount == amount.quantize(_CENT)):
            raise InputError(f"{amount} is not an amount in dollars and cents from 0 to {_MOST:,}.")
        if last < first:
            raise InputError(f"The override's last day, {last}, is before its first, {first}.")
        if not override.basis.strip():
            raise InputError("An override needs its basis in writing.")
        index = self.publications.index()
        nearby = [index.revision(day) for day in index.days if first <= day <= last]
        known = self.publications.figures([*nearby[:1], index.revision()])["counter_party"]
        party = match_party(override.counter_party, known.unique().to_list())
        return replace(
            override, counter_party=party, first=first, last=last, amount=amount.quantize(_CENT)
        )
