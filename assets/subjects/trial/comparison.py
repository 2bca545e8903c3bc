"""Each segment's reserve beside the stored one and the quarter before's, and which most need a look."""

from collections.abc import Sequence
from dataclasses import dataclass

from actuarial import Note
from assets.subjects.trial.stored import Booked, Inputs, Stored

MATERIAL_EXPERIENCE = 0.05  # of the earlier quarter's reserve


@dataclass(frozen=True)
class Comparison:
    """A figure is None where it is withheld, or was never worked out."""

    name: str
    is_in_total: bool
    now: float | None
    stored: float | None
    earlier: float | None
    experience: float | None  # as the stored run has it, like the warnings
    warnings: Sequence[Note]

    @classmethod
    def of(cls, name: str, now: Booked | None, stored: Stored, inputs: Inputs) -> "Comparison":
        then = (stored.booked or {}).get(name)
        earlier = stored.earlier.get(name)
        return cls(
            name=name,
            is_in_total=inputs.is_in_total(name),
            now=now.reserve if now else None,
            stored=then.reserve if then else None,
            earlier=earlier.reserve if earlier else None,
            experience=stored.experience.get(name),
            warnings=stored.warnings.get(name, []),
        )

    @property
    def change(self) -> float | None:
        return None if self.now is None or self.stored is None else self.now - self.stored

    @property
    def has_surprised(self) -> bool:
        return abs(self.experience or 0) > MATERIAL_EXPERIENCE * abs(self.earlier or 0) > 0


def by_need(rows: Sequence[Comparison]) -> list[Comparison]:
    """Withheld ones first, then those with a warning or material experience. Within each, the most money first."""

    def need(row: Comparison) -> tuple[bool, bool, bool, float, float]:
        is_flagged = bool(row.warnings) or row.has_surprised
        return row.now is None, is_flagged, row.is_in_total, abs(row.experience or 0), abs(row.stored or row.now or 0)

    return sorted(rows, key=need, reverse=True)


def book_total(rows: Sequence[Comparison], stored: Stored) -> Comparison:
    """The earlier figure is that quarter's own total, as segments may have joined or left."""
    counted = [row for row in rows if row.is_in_total]
    now = [row.now for row in counted if row.now is not None]
    experience = [row.experience for row in counted if row.experience is not None]
    return Comparison(
        name="Total",
        is_in_total=False,
        now=sum(now) if now and len(now) == len(counted) else None,
        stored=stored.total,
        earlier=stored.earlier_total,
        experience=sum(experience) if experience else None,
        warnings=[],
    )
