"""Compiled moves. Each is a pure function of packed data, parameter values, state and generator.

The moves share one view of the posterior. ``weights[i, x]`` is the log of P(sex x) times the
likelihood of everything that candidate i holds, were it real and of that sex. Sums over z and x
are then sums over this table.
"""

from functools import partial
from pathlib import Path
from typing import Any

from numba import njit, typeof


def _drop_stale_cache() -> None:
    """Numba checks only a kernel's own file, and would miss a change to one that it calls."""
    folder = Path(__file__).parent
    edited = max(source.stat().st_mtime for source in folder.glob("*.py"))
    for index in folder.glob("__pycache__/*.nbi"):
        try:
            if index.stat().st_mtime < edited:
                index.unlink()
        except OSError:  # another process got there first, or the install is read-only
            continue


_drop_stale_cache()

# Reordering sums lets loops vectorise; infinities and NaN keep their meaning.
kernel = partial(
    njit, cache=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz", "arcp"}
)
# For helpers that allocate nothing: skipping reference counts makes them several times faster.
leaf = partial(kernel, _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def prepare(function: Any, *args: Any) -> None:
    """Compile or load a kernel for these arguments now, so that forked chains need not each."""
    function.compile(tuple(map(typeof, args)))


def is_cached(function: Any) -> bool:
    """Whether a kernel has been compiled before on this machine."""
    return any(Path(function.stats.cache_path).glob(f"*.{function.__name__}-*.nbi"))
