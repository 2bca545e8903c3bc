"""The errors that are shown to a user as a plain message."""


class InputError(Exception):
    """Bad usage, settings or input. The message says where and what to do."""


class StepError(Exception):
    """A step that cannot finish for a reason outside the book, such as a full disk."""
