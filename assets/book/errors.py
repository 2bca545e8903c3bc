"""The errors that are shown to a user as a plain message."""

INTERRUPTED = "The run was stopped. Run it again, and it goes on from where it was."


class InputError(Exception):
    """Bad usage, settings or input. The message says where and what to do."""


class StepError(Exception):
    """A step that cannot finish for a reason outside the book, such as a full disk."""


class WithheldError(StepError):
    """A run did all that it could, but a figure is withheld."""


def described(error: BaseException) -> str:
    """The product's own errors speak for themselves."""
    if not isinstance(error, Exception):
        return INTERRUPTED
    return str(error) if isinstance(error, InputError | StepError) else f"{type(error).__name__}: {error}"
