"""Sweeps into data frames."""

from __future__ import annotations

import logging
import os
from collections.abc import Generator, Mapping
from typing import TYPE_CHECKING, Any, Literal

from . import _inputs, _native
from ._frames import Exported, data_frame
from ._inputs import Adapter, Backend, Precision
from ._messages import error, warn
from ._progress import Gauge, Progress

if TYPE_CHECKING:
    import pandas as pd

Sweep = str | os.PathLike[str] | Mapping[str, Any]

_log = logging.getLogger("ruinsweep")

#: How long the interpreter is away at a time. Ctrl-C is seen in between.
_TICK_MILLISECONDS = 50


def run(
    sweep: Sweep,
    *,
    set: Mapping[str, Any] | None = None,
    scenarios: pd.DataFrame | Sweep | None = None,
    table: Literal["summary", "indices"] | None = None,
    backend: Backend = "auto",
    tolerance: float = 1e-8,
    threads: int | None = None,
    precision: Precision = "auto",
    adapter: Adapter = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Solves a sweep, and returns the columns that `ruinsweep run` would write.

    Other threads run meanwhile, and Ctrl-C stops it.

    Parameters
    ----------
    sweep
        The path of a sweep file, or its tables as dicts. An array may stand for any list or matrix.
    set
        New values for parameters, as in ``{"p": array}``, or for any key, as in ``{"model.premium": 2}``.
    scenarios
        A data frame, a dict of columns or a file, with a row for each scenario. It replaces ``[scenarios]``.
    table
        ``"summary"`` or ``"indices"``, for that table of the sweep in place of its rows.
    backend
        ``"auto"`` takes a GPU only if a short trial finds it quicker.
    tolerance
        The relative error up to which a row is ``ok``.
    threads
        The worker threads; by default one for each core.
    precision
        The numbers that a GPU computes with. The CPU always uses f64.
    adapter
        One GPU or a list, by number or by a part of the name that `ruinsweep devices` shows.
    progress
        By default a long sweep shows its progress on a terminal and in a notebook. True shows it anywhere, and False
        nowhere. A function is called with the rows done and their total.

    Returns
    -------
    pandas.DataFrame
        ``instance``, the parameters, the measures, ``error`` and ``status``. A row without an answer has NaN, and its
        status says why.

    Raises
    ------
    SweepError
        For a mistake in the sweep or in the arguments.

    Warns
    -----
    SweepWarning
        If any row is ``inexact``, ``invalid`` or ``failed``, or if the sweep may not have been read as it was meant.
    """
    if table not in (None, "summary", "indices"):
        raise error(f"there is no table {table!r}", 'give "summary" or "indices", or leave it out for the rows')
    settings = _inputs.settings(backend, precision, tolerance, threads, adapter)
    gauge = Gauge(progress, "solves" if table == "indices" else "rows")
    job = _start(sweep, set, scenarios, settings, table)
    try:
        return data_frame(_next_columns(job, gauge), 0)
    finally:
        job.close()
        gauge.close()


def chunks(
    sweep: Sweep,
    rows: int = 100_000,
    *,
    set: Mapping[str, Any] | None = None,
    scenarios: pd.DataFrame | Sweep | None = None,
    backend: Backend = "auto",
    tolerance: float = 1e-8,
    threads: int | None = None,
    precision: Precision = "auto",
    adapter: Adapter = None,
    progress: Progress = None,
) -> Generator[pd.DataFrame, None, None]:
    """Solves a sweep, and yields its rows in order, in data frames of `rows` each; the last may have fewer.

    The solver works a little ahead and then waits, so memory does not grow with the sweep. Closing or dropping the
    generator stops it. The other arguments are those of `run`.
    """
    settings = _inputs.settings(backend, precision, tolerance, threads, adapter)
    return _frames(_start(sweep, set, scenarios, settings, _inputs.count(rows, "rows")), Gauge(progress, "rows"))


def _frames(job: _native.Job, gauge: Gauge) -> Generator[pd.DataFrame, None, None]:
    first = 0
    try:
        while columns := _next_columns(job, gauge):
            frame = data_frame(columns, first)
            first += len(frame)
            yield frame
    finally:
        job.close()
        gauge.close()


def _start(
    sweep: Sweep,
    changes: Mapping[str, Any] | None,
    scenarios: object,
    settings: _native.Settings,
    output: int | Literal["summary", "indices"] | None,
) -> _native.Job:
    if isinstance(sweep, Mapping):
        file, tables = None, dict(sweep)
    elif isinstance(sweep, str) and "\n" in sweep:
        raise error("`sweep` is the text of a sweep file", "give its path, or tomllib.loads(text)")
    elif isinstance(sweep, str | os.PathLike):
        file, tables = os.path.expanduser(os.fsdecode(sweep)), {}
    else:
        raise error(f"`sweep` is of type {type(sweep).__name__}", "give the path of a sweep file, or a dict of tables")
    if changes is not None and not isinstance(changes, Mapping):
        raise error(f"`set` is of type {type(changes).__name__}", 'give a dict, as in {"p": [0.2, 0.3]}')
    for name in (name for name, value in (changes or {}).items() if value is None):
        raise error(f"set {name}: the value is None", "give a value, or leave the key out")
    if scenarios is not None:
        tables["scenarios"] = _inputs.scenario_table(scenarios)
    return _native.Job(file, tables, dict(changes or {}), settings, output)


def _next_columns(job: _native.Job, gauge: Gauge) -> list[Exported]:
    """Waits for the next table, and passes on the news meanwhile. After the last table there are no columns."""
    columns = None
    while columns is None:
        columns = job.wait(_TICK_MILLISECONDS)
        for note in job.take_notes():
            _log.info(note)
        for warning in job.take_warnings():
            gauge.clear_line()
            warn(warning)
        gauge.show(*job.progress())
    return columns
