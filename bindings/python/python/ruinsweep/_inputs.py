"""From what users pass to what the native module takes."""

from __future__ import annotations

import numbers
import os
from collections.abc import KeysView, Mapping, Sequence, ValuesView
from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._messages import error

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Backend = Literal["auto", "cpu", "gpu"]
Precision = Literal["auto", "f32", "f64"]
Adapter = str | int | Sequence[str | int] | None

#: Beyond this a whole number may lose digits as a float.
_EXACT = 2**53


def count(value: object, name: str) -> int:
    """A whole number from 1 on."""
    if isinstance(value, bool) or not isinstance(value, int | numbers.Integral) or not 1 <= int(value) < _EXACT:
        raise error(f"`{name}` is {value!r}", "give a whole number of at least 1")
    return int(value)


def settings(
    backend: Backend, precision: Precision, tolerance: float, threads: int | None, adapter: Adapter
) -> _native.Settings:
    if not isinstance(tolerance, float | numbers.Real):
        raise error(f"`tolerance` is {tolerance!r}", "give a number above 0 and below 1, as in 1e-8")
    adapters = () if adapter is None else adapter if isinstance(adapter, list | tuple) else [adapter]
    threads = None if threads is None else count(threads, "threads")
    return _native.Settings(str(backend), str(precision), tolerance, threads, [str(name) for name in adapters])


def floats(array: NDArray[Any]) -> NDArray[np.float64]:
    """Aligned, contiguous doubles in the machine's byte order, with NaN for masked entries. Copies only if it must."""
    import numpy as np

    if hasattr(array, "mask"):
        array = np.ma.filled(array.astype(np.float64), np.nan)
    return np.require(array, np.float64, ["C", "A", "E"])


def plain(value: object, key: str) -> object:
    """The value in built-in types, with a memoryview for a list of numbers. The native module calls this."""
    import numpy as np

    if isinstance(value, Mapping):
        return dict(value.items())
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real | numbers.Rational) and not isinstance(value, np.timedelta64):
        return float(value)
    if hasattr(value, "__array__"):
        array = np.asanyarray(value)
        if array.dtype.kind in "fiu":
            doubles = floats(array)
            return doubles.data if array.ndim == 1 else list(doubles) if array.ndim else doubles.item()
        if array.dtype.kind in "bUOT":
            return array.tolist()
        raise error(f"{key}: an array of {array.dtype} has no meaning here", "give real numbers")
    if isinstance(value, Sequence | KeysView | ValuesView) and not isinstance(value, bytes | bytearray | memoryview):
        return list(value)
    if _is_missing(value):
        return None
    if isinstance(value, numbers.Number) and not isinstance(value, complex):
        return float(value)  # type: ignore[arg-type]  # A Decimal, as databases give.
    raise error(
        f"{key}: a value of type {type(value).__name__} has no meaning here",
        "give a number, text, True or False, a list, an array or a dict",
    )


def _is_missing(value: object) -> bool:
    import pandas as pd

    return value is None or value is pd.NA or value is pd.NaT


def scenario_table(scenarios: object) -> dict[str, object]:
    """The `[scenarios]` table for a file, a data frame or a dict of columns."""
    import pandas as pd

    if isinstance(scenarios, str | os.PathLike):
        return {"file": os.path.abspath(scenarios)}
    if isinstance(scenarios, pd.DataFrame):
        index = scenarios.index
        levels = [(name, index.get_level_values(at)) for at, name in enumerate(index.names) if name is not None]
        columns = [*(level for level in levels if level[0] not in scenarios.columns), *scenarios.items()]
    elif isinstance(scenarios, Mapping):
        columns = list(scenarios.items())
    elif hasattr(scenarios, "columns") and hasattr(scenarios, "__getitem__"):
        # The frames of Polars and others. Arrow's `columns` are not their names.
        columns = [(name, scenarios[name]) for name in getattr(scenarios, "column_names", scenarios.columns)]
    else:
        raise error(f"`scenarios` is of type {type(scenarios).__name__}", "give a data frame, a dict or a path")
    names = [str(name) for name, _ in columns]
    for name in (name for name in names if names.count(name) > 1):
        raise error(f"`scenarios` has two columns called `{name}`", "rename or drop one")
    return {"columns": {name: _cells(column) for name, (_, column) in zip(names, columns, strict=True)}}


def _cells(column: Any) -> object:  # noqa: ANN401
    """A column of scenarios. Labels that are no numbers, such as dates and long identifiers, become text."""
    import numpy as np
    import pandas as pd

    if not isinstance(column, list | tuple) and not (hasattr(column, "__array__") and np.ndim(column) == 1):
        return column
    series = pd.Series(column, dtype=object) if isinstance(column, list | tuple) else pd.Series(column)
    if series.dtype.kind == "f" or (series.dtype.kind in "iu" and series.between(-_EXACT, _EXACT).all()):
        return series.to_numpy(np.float64, na_value=np.nan)
    cells = series.astype(str) if series.dtype.kind in "mM" else series
    return [
        None if is_missing else cell if isinstance(cell, str | float | bool | list | dict) else str(cell)
        for cell, is_missing in zip(cells.tolist(), series.isna().tolist(), strict=True)
    ]
