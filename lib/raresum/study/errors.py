"""The two ways in which a run of the study stops."""


class InputError(ValueError):
    """A file, folder or option cannot be used as it is."""


class NotebookError(RuntimeError):
    """A notebook failed. The message names it and the cell."""
