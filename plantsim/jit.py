"""How plant kernels are compiled."""

from typing import Any

from numba import njit

# Every fast-math flag but those that assume away NaN and infinity: NaN marks a missing reading.
# Without numba's runtime a kernel cannot allocate, and passes arrays about without counting references.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "_nrt": False,
}

kernel: Any = njit(cache=True, **_OPTIONS)
inline: Any = njit(forceinline=True, **_OPTIONS)
