"""A batch solver for insurance ruin and dividend models, on SIMD CPUs and GPUs.

`run` solves a sweep into a data frame, `chunks` yields a long one piece by piece, and `solve_qbd` takes bare matrices.

>>> import ruinsweep as rs
>>> model = {
...     "kind": "continuous",
...     "surplus": "u",
...     "premium": 1.25,
...     "arrivals": {"process": "poisson", "rate": 1},
...     "claims": {"law": "exponential", "rate": 1},
... }
>>> frame = rs.run({"parameters": {"u": [0, 10]}, "model": model, "measures": {"psi": "ruin_probability"}})
>>> frame.psi.round(6).tolist()
[0.8, 0.108268]
"""

# NumPy and pandas are imported where they are used, so that the `ruinsweep` command starts without them.

import os
import sys

from ._messages import SweepError, SweepWarning
from ._native import VERSION
from ._qbd import QbdSolution, solve_qbd
from ._sweeps import chunks, run

__all__ = ["QbdSolution", "SweepError", "SweepWarning", "chunks", "run", "solve_qbd"]
__version__: str = VERSION

# Without a desktop session, Mesa's layer for picking a display prints an error that means nothing here.
if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
    os.environ.setdefault("NODEVICE_SELECT", "1")
