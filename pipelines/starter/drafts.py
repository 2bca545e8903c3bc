"""A section of the book as it is worked out: its keys, what each column is taken for, and what is still open."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from assets.sources.raw_table import header_key
from pipelines.starter.headers import ROLES
from pipelines.starter.samples import Column, Sample

Key = tuple[str, ...]  # within a section, as in ("columns", "paid")


@dataclass(frozen=True)
class Question:
    """Stands in the place of a value. A choice of None leaves the key out."""

    text: str
    choices: Sequence[object]


Ask = Callable[[str, Question], object]  # given where it arises; gives a choice, or the question if it stays open


@dataclass(eq=False)
class Draft:
    table: tuple[str, ...]  # as in ("triangles", "motor")
    kind: str  # for the user: "a ledger"
    samples: list[Sample]  # the first speaks for all
    ask: Ask
    keys: dict[Key, object] = field(default_factory=dict)
    uses: dict[str, str] = field(default_factory=dict)  # by title, for columns that `columns` does not name
    remarks: list[str] = field(default_factory=list)

    @property
    def sample(self) -> Sample:
        return self.samples[0]

    @property
    def place(self) -> str:
        more = len(self.samples) - 1
        return self.sample.name + (f" and {more} more" if more else "")

    @property
    def paths(self) -> list[Path]:
        """A folder or an archive stands for its files if they are all this section's."""
        counts = Counter(sample.whole for sample in self.samples)
        paths = (each.whole.path if counts[each.whole] == each.whole.files else each.path for each in self.samples)
        return list(dict.fromkeys(paths))

    def settle(self, key: Key, text: str, choices: Sequence[object]) -> None:
        answer = self.ask(self.place, Question(text, choices))
        if answer is None:
            self.keys.pop(key, None)
        else:
            self.keys[key] = answer

    def column(self, name: str) -> Column | None:
        """The column that a name is settled on; of several, the first."""
        given = self.keys.get(("columns", name))
        title = given[0] if isinstance(given, list) else given
        return next((each for each in self.sample.columns if each.title == title), None)

    def use_of(self, title: str) -> str | None:
        """What a column is taken for, with a question mark if it is one of the choices of an open question."""
        given = {key[1]: value for key, value in self.keys.items() if key[0] == "columns"}
        settled = [name for name, value in given.items() if title in (value if isinstance(value, list) else [value])]
        offered = [
            f"{name}?" for name, value in given.items() if isinstance(value, Question) and title in value.choices
        ]
        return ", ".join(settled) or self.uses.get(title) or " or ".join(offered) or None

    def free(self, columns: Sequence[Column]) -> list[Column]:
        """Those that have a header, and are not taken."""
        return [each for each in columns if each.title and (self.use_of(each.title) or "?").endswith("?")]

    def take(self, name: str, role: str = "", needed: bool = False) -> None:
        """Name the one column that fits. Ask where several do, or where one only might."""
        wanted = ROLES[role or name]
        found = self.free(self.sample.matches(role or name))
        own = [each for each in self.free(self.sample.columns) if header_key(each.title) == header_key(name)]
        found = found if set(own) & set(found) else own + found  # the reader takes that header in any case
        if len(found) == 1:
            self.keys["columns", name] = found[0].title
            return
        found = found or self.free(self.sample.fitting(wanted.possible, wanted.content))
        can_be_added = len(found) > 1 and name in ("paid", "case_reserve")
        if needed and not found:
            found = self.free(self.sample.fitting(".*", wanted.content))
        if found or needed:
            choices: list[object] = [each.title for each in found]
            text = f"Which column is {wanted.meaning}?"
            if can_be_added and not any(each.named(".*(total|net|gross).*") for each in found):
                choices.append(list(choices))
                text += " A list is added up."
            self.settle(("columns", name), text, choices if needed or own else [*choices, None])
