"""The parent of embedded Spark's Python workers, in place of `pyspark.daemon`.

Spark puts its own zipped copy of pyspark first on the path, which has no bytecode and so is compiled in every worker.
This uses the installed copy, and imports the heavy libraries once, before the workers fork.
"""

import sys
from importlib import import_module

if __name__ == "__main__":
    sys.path[:] = [entry for entry in sys.path if not entry.endswith((".jar", "pyspark.zip", "-src.zip"))]
    for module in ("pandas", "pyarrow", "scipy.linalg", "scipy.special", "numba"):
        import_module(module)
    import_module("numba.core.registry").cpu_target.target_context.refresh()
    import_module("pyspark.daemon").manager()
