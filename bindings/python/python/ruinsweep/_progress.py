"""How far a long sweep has got: a line on a terminal, or a bar in a notebook."""

import sys
import time
from collections.abc import Callable
from typing import Any

Progress = bool | Callable[[int, int], object] | None

#: A shorter sweep shows nothing, and a longer one is redrawn this often.
_FIRST_SECONDS = 0.5
_REDRAW_SECONDS = 0.2


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _duration(seconds: float) -> str:
    for unit, size in (("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


class Gauge:
    """Shows progress as the argument `progress` of `run` says. `unit` is what is counted."""

    def __init__(self, progress: Progress, unit: str) -> None:
        self._progress = progress
        self._unit = unit
        self._began = time.monotonic()
        self._due = _FIRST_SECONDS
        #: The letters on the terminal's line, and the notebook's output.
        self._width = 0
        self._output: Any = None

    def show(self, done: int, total: int) -> None:
        if callable(self._progress):
            self._progress(done, total)
            return
        elapsed = time.monotonic() - self._began
        if self._progress is False or elapsed < self._due:
            return
        self._due = elapsed + _REDRAW_SECONDS
        left = f", {_duration(elapsed * (total - done) / done)} left" if 0 < done < total else ""
        text = f"{done:,} of {total:,} {self._unit} ({100 * done // max(total, 1)}%){left}"
        if _in_notebook():
            self._display(text, f'<progress value="{done}" max="{total}"></progress> {text}')
        elif sys.stderr is not None and (self._progress or sys.stderr.isatty()):
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(text)

    def _display(self, text: str, html: str) -> None:
        from IPython.display import display

        forms = {"text/plain": text, "text/html": html}
        if self._output is None:
            self._output = display(forms, raw=True, display_id=True)
        else:
            self._output.update(forms, raw=True)

    def clear_line(self) -> None:
        """Leaves the terminal's line free for others to write on."""
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0

    def close(self) -> None:
        self.clear_line()
        if self._output is not None:
            self._display("", "")
