"""The parent process of embedded Spark's Python workers. Spark runs it in place of `pyspark.daemon`.

It makes workers start faster in two ways. Spark puts its own zipped copy of pyspark first on the path, which has no
bytecode and so is compiled again in every worker: this module uses the installed copy. It also imports the large
libraries once, before the workers fork from it.
"""

import sys
from importlib import import_module

# How the entries end that Spark adds to Python's path: its jars, and its zipped copies of pyspark and py4j.
_SPARK_ARCHIVES = (".jar", "pyspark.zip", "-src.zip")
# The modules that are slow to import, and that most tasks use.
_PRELOADED_MODULES = ("pandas", "pyarrow", "scipy.linalg", "scipy.special", "numba")


def main() -> None:
    """Load what the workers share, then hand over to Spark's own daemon, which forks them."""
    sys.path[:] = [entry for entry in sys.path if not entry.endswith(_SPARK_ARCHIVES)]
    for module in _PRELOADED_MODULES:
        import_module(module)
    # numba would otherwise build its table of implementations in each worker, when the first kernel is loaded.
    import_module("numba.core.registry").cpu_target.target_context.refresh()
    import_module("pyspark.daemon").manager()


if __name__ == "__main__":
    main()
