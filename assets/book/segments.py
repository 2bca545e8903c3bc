"""The section [segments]."""

from assets.book.section import Section
from assets.book.source import Labels


class Segments(Section):
    merge: dict[str, Labels] = {}  # for each segment, its other names in the files

    @property
    def renamed(self) -> dict[str, str]:
        """The segment that each name in the files stands for, where that is another."""
        return {old: new for new, names in self.merge.items() for old in names if old != new}
