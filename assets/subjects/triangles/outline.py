"""The frame of a segment's triangles: its origins, and where its latest diagonal lies."""

from dataclasses import dataclass

from actuarial.periods import months_named, period_label

MOST_PERIODS = 240  # origins or developments: sixty years of quarters


@dataclass(frozen=True)
class Outline:
    """Months are numbered as in `actuarial.periods`. Origins that are mere labels have made-up months."""

    segment: str
    section: str
    origins: dict[str, range]  # consecutive, oldest first
    dated: bool  # whether the origins' months are real
    cut: int  # the month of the latest diagonal, counted as the origins' months are
    valued: int  # the real month of the latest diagonal

    @property
    def first(self) -> range:
        return next(iter(self.origins.values()))

    @property
    def months(self) -> int:
        return len(self.first)

    @property
    def first_age(self) -> int:
        return (self.cut - self.first.start) % self.months + 1

    def reached(self, origin: str) -> int:
        """The development that an origin has reached, from 1."""
        return (self.cut - self.origins[origin].start) // self.months + 1

    def months_named(self, label: str) -> range | None:
        """The months of a user's label, with a plain year read as this segment's years run."""
        return months_named(label, self.first[-1] % 12 + 1 if self.months == 12 else 12) if self.dated else None

    def origin_named(self, label: str) -> str:
        """A user's label as the tables spell it."""
        months = self.months_named(label)
        return period_label(months) if months else label

    def lies_ahead(self, label: str) -> bool:
        """Whether a label names an origin that starts after the latest diagonal."""
        months = self.months_named(label)
        return months is not None and len(months) == self.months and months.start > self.cut
