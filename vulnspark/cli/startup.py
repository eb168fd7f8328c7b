"""Spare a process that runs one command the costs that it would never earn back."""

import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

_ALLOCATIONS = 200_000


def collect_seldom() -> None:
    """The libraries make a million lasting objects, which the collector would walk again and again, and at exit."""
    gc.set_threshold(_ALLOCATIONS)
    atexit.register(gc.freeze)


@contextmanager
def hidden(*modules: str) -> Iterator[None]:
    """As if those of the modules that are not loaded yet were not installed."""
    absent = [module for module in modules if module not in sys.modules]
    sys.modules.update(dict.fromkeys(absent))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for module in absent:
            del sys.modules[module]


def import_for_ingest() -> None:
    """igraph would load pyplot for its plots, and numba SciPy's BLAS for np.correlate. We use neither."""
    with hidden("matplotlib", "plotly", "cairo", "scipy.linalg"):
        for module in ("igraph", "numba.np.arraymath"):
            import_module(module)
