"""Spare a process that runs one command the costs that it would never earn back."""

import atexit
import gc
import sys
from importlib import import_module

_ALLOCATIONS = 200_000


def collect_seldom() -> None:
    """The libraries make a million lasting objects, which the collector would walk again and again, and at exit."""
    gc.set_threshold(_ALLOCATIONS)
    atexit.register(gc.freeze)


def import_without(module: str, *extras: str) -> None:
    """Import a module as if the extras that it loads where it finds them were not installed."""
    hidden = [extra for extra in extras if extra not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import_module(module)
    finally:
        for extra in hidden:
            del sys.modules[extra]
