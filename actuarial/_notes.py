"""What a reader of a figure should know about it."""

from typing import Literal, Self

Severity = Literal["info", "warning", "error"]


class Note(str):
    """A message with its kind and weight. It is also its own text, so it prints and joins as any string does.

    ``code`` is a stable word for the kind. A ``warning`` asks for a look at the data or the judgement, ``info`` only
    remarks, and an ``error`` means that a figure is withheld.
    """

    code: str
    severity: Severity

    def __new__(cls, code: str, message: str, severity: Severity = "warning") -> Self:
        note = super().__new__(cls, message)
        note.code = code
        note.severity = severity
        return note

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, Severity]]:
        return type(self), (self.code, self.message, self.severity)

    @property
    def message(self) -> str:
        """The text alone."""
        return str(self)

    def as_info(self) -> "Note":
        """The same note, where no booked figure rests on it."""
        return Note(self.code, self.message, "info")

    def led_by(self, words: str) -> "Note":
        """The same note, after the name of what it is about."""
        return Note(self.code, f"{words}: {self}", self.severity)
