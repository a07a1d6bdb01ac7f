"""A progress bar on standard error, which a short run neither shows nor pays for."""

import sys
import time
from typing import Any

DELAY = 2.0  # seconds


class Progress:
    """`wanted` is True for always, False for never, and None for long interactive runs."""

    def __init__(self, wanted: bool | None) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        delay = 0.0 if wanted else DELAY if wanted is None and watched else float("inf")
        self._start = time.monotonic() + delay
        self._bar: Any = None

    def show(self, done: int, target: int) -> None:
        if self._bar is None and time.monotonic() >= self._start:
            from tqdm import tqdm

            self._bar = tqdm(
                total=target, initial=done, unit=" samples", unit_scale=True, leave=False
            )
        if self._bar is not None:
            self._bar.total = target
            self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
