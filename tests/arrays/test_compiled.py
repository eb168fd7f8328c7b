import shutil
import subprocess
import sys

from tests.support import ROOT

CALLER = """
from vulnspark.arrays.callee import answer
from vulnspark.arrays.compiled import kernel
@kernel
def ask():
    return answer()
"""


def test_a_cached_kernel_is_kept_until_any_file_that_it_may_call_changes(tmp_path):
    shutil.copytree(ROOT / "vulnspark/arrays", arrays := tmp_path / "vulnspark/arrays")
    (tmp_path / "vulnspark/__init__.py").touch()
    (arrays / "caller.py").write_text(CALLER)

    def asked(answer):
        callee = f"from vulnspark.arrays.compiled import inline\nanswer = inline(lambda: {answer})"
        (arrays / "callee.py").write_text(callee)
        script = "from vulnspark.arrays.caller import ask; print(ask(), len(ask.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    assert [asked(1), asked(1), asked(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
