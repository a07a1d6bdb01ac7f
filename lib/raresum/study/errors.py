"""The ways in which a run of the study stops."""


class InputError(ValueError):
    """A file, folder or option cannot be used as it is."""


class NotebookError(RuntimeError):
    """A notebook failed. The message names it and the cell."""


class MissingTablesError(FileNotFoundError):
    """A notebook needs tables that its parameters lack. The message says how to make them."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows: the commands, with no stack trace to bury them."""
        return [f"{type(self).__name__}: {self}"]
