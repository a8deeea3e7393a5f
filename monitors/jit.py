"""How detector kernels are compiled. The plants keep a copy of these flags: neither package imports the other."""

from functools import partial
from typing import Any

import numba

# "nnan" and "ninf" stay off, because a gap is a NaN. `_nrt=False` forbids allocation and drops reference counting.
_compile: Any = partial(numba.njit, fastmath={"nsz", "arcp", "contract", "reassoc"}, error_model="numpy", _nrt=False)

kernel: Any = _compile(cache=True)
inline: Any = _compile(forceinline=True)
