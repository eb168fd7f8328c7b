import shutil
import subprocess
import sys

from tests.support import ROOT

CALLER = """
from vulnspark.arrays import callee
from vulnspark.arrays.compiled import kernel
@kernel
def ask():
    return callee.answer()
"""
CALLEE = """
from vulnspark.arrays.compiled import inline
from vulnspark.arrays.constant import (
    ANSWER,
)
answer = inline(lambda: ANSWER)
"""


def test_a_cached_kernel_is_kept_until_a_file_that_it_imports_changes(tmp_path):
    package = tmp_path / "vulnspark"
    shutil.copytree(ROOT / "vulnspark/arrays", package / "arrays")
    shutil.copy(ROOT / "vulnspark/source_code.py", package)
    (package / "__init__.py").touch()
    (package / "arrays/caller.py").write_text(CALLER)
    (package / "arrays/callee.py").write_text(CALLEE)

    def answer_and_cache_hits(constant, unrelated):
        (package / "arrays/constant.py").write_text(f"ANSWER = {constant}")
        (package / "arrays/unrelated.py").write_text(f"OTHER = {unrelated}")
        script = "from vulnspark.arrays.caller import ask; print(ask(), len(ask.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    assert answer_and_cache_hits(constant=1, unrelated=1) == ["1", "0"]
    assert answer_and_cache_hits(constant=1, unrelated=2) == ["1", "1"]
    assert answer_and_cache_hits(constant=2, unrelated=2) == ["2", "0"]
