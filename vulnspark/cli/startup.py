"""Shorten the start and the end of a process that runs a single command.

These change the whole process, so the command line uses them and the Python API does not.
"""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

_ALLOCATIONS_PER_COLLECTION = 200_000


def collect_seldom() -> None:
    """Make the garbage collector run rarely, and not at all at exit.

    Importing the libraries creates a million objects that stay alive, and each collection would go through them.
    """
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)


@contextmanager
def hidden(*modules: str) -> Iterator[None]:
    """Make importing the modules fail within the block, unless they are loaded already.

    A library that would import one of them in case it is needed then does without.
    """
    absent = [module for module in modules if module not in sys.modules]
    sys.modules.update(dict.fromkeys(absent))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for module in absent:
            del sys.modules[module]


def import_for_ingest() -> None:
    """Import igraph and numba's array functions without the optional libraries that they would load.

    igraph would load pyplot for its plots, and numba would load SciPy's BLAS for np.correlate. Neither is used here.
    """
    with hidden("matplotlib", "plotly", "cairo", "scipy.linalg"):
        for module in ("igraph", "numba.np.arraymath"):
            import_module(module)
