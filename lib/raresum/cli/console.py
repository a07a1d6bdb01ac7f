"""What all commands share: progress on standard error, and how they end on bad input."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer

FAILED = 1
BAD_INPUT = 2


def tell(message: str) -> None:
    typer.echo(message, err=True)


@contextmanager
def bad_input(*kinds: type[Exception]) -> Iterator[None]:
    """Turn these errors into one message and exit status 2."""
    try:
        yield
    except kinds as error:
        tell(f"Error: {error}")
        raise typer.Exit(BAD_INPUT) from None
