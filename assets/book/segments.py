"""The section [segments]."""

from pydantic import ValidationInfo, field_validator

from assets.book.section import Section
from assets.book.source import Labels


class Segments(Section):
    merge: dict[str, Labels] = {}
    """For each segment, its other names in the files, as in `{ motor = ["MOTOR", "car"] }`. A renamed or merged segment
    keeps its history in the movements."""
    groups: dict[str, Labels] = {}
    """For each subtotal, its segments, as in `{ personal = ["motor", "home"] }`. A segment may be in several groups,
    but groups do not nest."""

    @property
    def renamed(self) -> dict[str, str]:
        """The segment that each name in the files stands for, where that is another."""
        return {old: new for new, names in self.merge.items() for old in names if old != new}

    def successors(self, earlier: "Segments") -> dict[str, str]:
        """The name that each segment of an earlier quarter has now, where that is another."""
        names = dict(self.renamed)
        for name, parts in earlier.merge.items():
            now = {self.renamed.get(part, part) for part in parts}
            if name not in self.merge and name not in names and len(now) == 1 and now <= self.merge.keys():
                names[name] = now.pop()  # the same names in the files, merged under another
        return names

    @field_validator("merge", "groups")
    @classmethod
    def _has_names(cls, lists: dict[str, list[str]]) -> dict[str, list[str]]:
        for name, members in lists.items():
            if not name.strip() or not members:
                raise ValueError(f'"{name}" needs a name and at least one segment, as in motor = ["car", "van"].')
        return lists

    @field_validator("merge")
    @classmethod
    def _gives_each_name_one_segment(cls, merge: dict[str, list[str]]) -> dict[str, list[str]]:
        owners: dict[str, str] = {}
        for new, names in merge.items():
            for old in names:
                if old != new and old in merge:
                    raise ValueError(
                        f'"{old}" is merged into {new}, and is itself made of other names. List them all under one.'
                    )
                if owners.setdefault(old, new) != new:
                    raise ValueError(f'"{old}" is merged into both {owners[old]} and {new}. Keep it in one.')
        return merge

    @field_validator("groups")
    @classmethod
    def _holds_segments(cls, groups: dict[str, list[str]], info: ValidationInfo) -> dict[str, list[str]]:
        for name, members in groups.items():
            if name in info.data.get("merge", {}) or name in members:
                raise ValueError(f'"{name}" is a segment. Give the group another name.')
            nested = [member for member in members if member in groups]
            if nested:
                raise ValueError(f'{name} holds the group "{nested[0]}". Groups do not nest: list its segments.')
        return groups
