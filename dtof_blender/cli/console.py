"""What a running job prints."""

from __future__ import annotations

import math
import sys
import time

_LOG_SECONDS = 2.0  # between progress lines in a log


class Console:
    """Progress is one line that is redrawn on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        self._on_terminal = sys.stdout.isatty()
        self._drawn = 0  # characters
        self._last = (-math.inf, "")

    def progress(self, text: str) -> None:
        if self._on_terminal:
            print(f"\r{text:{self._drawn}}", end="", flush=True)
            self._drawn = len(text)
        elif time.monotonic() - self._last[0] >= _LOG_SECONDS and text != self._last[1]:
            print(text)
            self._last = (time.monotonic(), text)

    def say(self, text: str) -> None:
        self.clear()
        print(text)

    def warn(self, text: str) -> None:
        self.clear()
        print(f"Warning: {text}", file=sys.stderr)

    def clear(self) -> None:
        if self._drawn:
            print(f"\r{'':{self._drawn}}\r", end="", flush=True)
            self._drawn = 0
