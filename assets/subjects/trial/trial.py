"""One segment's figures under one judgement. Each is worked out when it is first asked for."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from actuarial import Note, Refusal
from actuarial.reserving import METHODS, Basis, Booking, Pick, Projection, Reserves, booking_of, project_booked
from assets.subjects.trial.stored import Booked


@dataclass(frozen=True, eq=False)
class Trial:
    """The reserve takes only the selected methods, so it need not wait for `projection`, which has the range."""

    basis: Basis
    obstacle: str = ""  # why the reserve cannot be worked out without a run
    _results: dict[Pick, Reserves | str] = field(default_factory=dict)

    @cached_property
    def _booking(self) -> Booking | str:
        if self.obstacle:
            return self.obstacle
        try:
            return booking_of(self.basis.segment, self.basis.judgement, self.basis.seed)
        except Refusal as refusal:
            return f"The reserve is withheld: {refusal}."

    @property
    def booking(self) -> Booking | None:
        return None if isinstance(self._booking, str) else self._booking

    @property
    def why_withheld(self) -> str:
        return self._booking if isinstance(self._booking, str) else ""

    @cached_property
    def booked(self) -> Booked | None:
        if self.booking is None:
            return None
        reserves = self.booking.reserves
        return Booked(
            reserve=reserves.total_reserve,
            ultimates=dict(zip(reserves.origins, reserves.ultimate.tolist(), strict=True)),
            reserves=dict(zip(reserves.origins, reserves.reserve.tolist(), strict=True)),
        )

    @cached_property
    def projection(self) -> Projection:
        basis = self.basis
        if self.obstacle:
            return Projection(basis=basis, results={}, skipped={})
        return project_booked(basis.segment, basis.judgement, seed=basis.seed)

    @property
    def ranged(self) -> Reserves | None:
        """The booked reserve with its range, if a run would store one."""
        selected = self.projection.selected
        has_range = selected and selected.total_std_error is not None and "paid" in self.basis.segment.triangles
        return selected if has_range else None

    @property
    def warnings(self) -> list[Note]:
        return [note for note in dict.fromkeys(self.projection.notes) if note.severity == "warning"]

    def result(self, pick: Pick) -> Reserves | str:
        """One method's result, or why it does not suit."""
        if pick not in self._results:
            try:
                self._results[pick] = METHODS[pick.method].fit(replace(self.basis, name=pick.basis))
            except Refusal as refusal:
                self._results[pick] = str(refusal)
        return self._results[pick]
