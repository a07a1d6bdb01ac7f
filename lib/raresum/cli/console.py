"""What all commands share: progress on standard error, and how they end on bad input."""

import io
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer
from typer.core import TyperCommand

Rows = list[tuple[str, str]]  # of output: a label and its text
FAILED = 1
BAD_INPUT = 2


def tell(message: str) -> None:
    typer.echo(message, err=True)


def allow_any_encoding() -> None:
    """Tables and users' files hold letters that a pipe on Windows cannot carry."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


@contextmanager
def bad_input(*kinds: type[Exception]) -> Iterator[None]:
    """Turn these errors into one message and exit status 2."""
    try:
        yield
    except kinds as error:
        tell(f"Error: {error}")
        raise typer.Exit(BAD_INPUT) from None


class Command(TyperCommand):
    """Refuses a second value for an option that takes one, where Click would keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, order = self.make_parser(ctx).parse_args(list(args))
        with bad_input(ValueError):
            for option, times in Counter(order).items():
                if times > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                    raise ValueError(
                        f"{option.opts[0]} is given {times} times, and takes one value"
                    )
        return super().parse_args(ctx, args)
