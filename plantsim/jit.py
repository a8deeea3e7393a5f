"""How plant kernels are compiled."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import extending, njit, types
from numba.core.caching import FunctionCache

# Every fast-math flag but those that assume away NaN and infinity: NaN marks a missing reading.
# Without numba's runtime a kernel cannot allocate, and passes arrays about without counting references.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

# A part of kernels. It gets no way in from Python and no copy for each constant argument, which shortens compiling.
inline: Any = extending.register_jitable(forceinline=True, **_OPTIONS)
pasted: Any = njit(inline="always", **_OPTIONS)  # before compiling, so that what it puts on the stack outlives it


def _mark_as_seldom_called(context: Any, builder: Any, signature: Any, values: Any) -> None:
    builder.function.attributes.add("cold")
    builder.function.attributes.add("noinline")


# Called in a kernel, it keeps that kernel out of its callers' loops, which then have all the registers to themselves.
seldom_called: Any = extending.intrinsic(lambda _: (types.void(), _mark_as_seldom_called))


class _Cache(FunctionCache):
    """A full disk or a damaged cache costs a compilation, and not the work."""

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba's own method first imports all that compiling needs, a third of a second in each process.
            compiled = self._load_overload(signature, context)
        except Exception:
            self._forget()
            compiled = None
        if compiled is None:
            logging.getLogger("plantsim.compiling").info("Compiling for this processor, which is done only once...")
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            self._forget()  # the index may now point at the code of an earlier version


def kernel(function: Any) -> Any:
    """Compiled at its first call, and kept on disk if any folder can be written."""
    # Left unsaid, `forceinline` would be taken from the first caller.
    compiled = njit(function, forceinline=False, **_OPTIONS)
    with suppress(RuntimeError, OSError):
        compiled._cache = _Cache(function)
    return compiled
