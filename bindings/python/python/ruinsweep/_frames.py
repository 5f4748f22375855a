"""From the native module's columns to data frames, without a copy."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import _native

if TYPE_CHECKING:
    import pandas as pd

#: A column's name, the type of its entries, the entries, and the texts that these number, if they do.
Exported = tuple[str, str, _native.Memory, list[str] | None]


def data_frame(columns: list[Exported], first: int) -> pd.DataFrame:
    """The frame of these columns, with an index that counts from `first`."""
    import numpy as np
    import pandas as pd

    arrays = {}
    for name, dtype, memory, texts in columns:
        values = np.frombuffer(memoryview(memory), dtype)
        arrays[name] = values if texts is None else np.array([text or None for text in texts], object)[values]
    index = pd.RangeIndex(first, first + len(values))
    if (assemble := _from_blocks()) is None:
        return pd.DataFrame(arrays, index, copy=False)
    blocks = [
        (
            pd.array(values, _text_type(), copy=False) if values.dtype == object else values[None],
            np.array([place], np.intp),
        )
        for place, values in enumerate(arrays.values())
    ]
    return assemble(blocks, index, _header(*arrays).view())


@functools.cache
def _from_blocks() -> Callable[..., pd.DataFrame] | None:
    """Since version 3, pandas can skip the checks of its constructor, which take longer than a small model's solve."""
    import importlib

    try:
        return getattr(importlib.import_module("pandas.api.internals"), "create_dataframe_from_blocks", None)
    except ImportError:
        return None


@functools.cache
def _text_type() -> Any:  # noqa: ANN401
    import pandas as pd

    return pd.api.types.pandas_dtype("str")


@functools.lru_cache(maxsize=16)
def _header(*names: str) -> Any:  # noqa: ANN401
    import pandas as pd

    return pd.Index(names)
