"""The ways in which a run of the study stops."""


class InputError(ValueError):
    """A file, folder or option cannot be used as it is."""


class NotebookError(RuntimeError):
    """A notebook failed. The message names it and the cell."""


class OutOfOrderError(NotebookError):
    """The chosen notebooks need the tables of others, which must run first."""

    def __init__(self, first: list[str]) -> None:
        super().__init__(f"the tables of {' and '.join(first)} are missing for these parameters")
        self.first = first


class MissingTablesError(FileNotFoundError):
    """A notebook needs tables that its parameters lack. The message says how to make them."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows: the commands, with no stack trace to bury them."""
        return [f"{type(self).__name__}: {self}"]
