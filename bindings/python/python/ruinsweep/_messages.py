"""Errors and warnings, in the words of this package."""

import os
import re
import sys
import warnings
from types import FrameType


class SweepError(ValueError):
    """A mistake in a sweep or in a call. The message gives the key, the cause and the remedy."""

    __module__ = "ruinsweep"


class SweepWarning(UserWarning):
    """Something may not have been read as it was meant, or some rows are not `ok`."""

    __module__ = "ruinsweep"


def _reworded(message: str) -> str:
    """The solver speaks of the command line's flags, which are arguments here."""
    message = re.sub(r"--(backend|precision) (\w+)", r'\1="\2"', message)
    return re.sub(r"--(set|tolerance|threads|adapter)\b", r"\1", message)


def error(message: str, remedy: str | None = None) -> SweepError:
    return SweepError(_reworded(message) + (f"\n  help: {remedy}" if remedy else ""))


def warn(message: str) -> None:
    """Warns at the line that called into the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(_reworded(message), SweepWarning, stacklevel=level)
