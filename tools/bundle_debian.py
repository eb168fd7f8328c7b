"""Cut a Debian `Packages` index (standard input) down to the bundled graph (standard output, xz).

Only the fields that the reader uses are kept, so there are no people or addresses in it. Version constraints go too.
"""

import lzma
import re
import sys

FIELDS = ("Package", "Source", "Section", "Installed-Size", "Depends", "Pre-Depends", "Provides")


def cut(index: str) -> str:
    """Return an index with only the wanted fields, each on one line and without what is in brackets."""
    paragraphs = []
    for paragraph in index.replace("\n ", " ").split("\n\n"):
        lines = [line for line in paragraph.splitlines() if line.partition(":")[0] in FIELDS]
        if lines:
            paragraphs.append(re.sub(r" ?\([^)]*\)", "", "\n".join(lines)))
    return "\n\n".join(paragraphs) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(lzma.compress(cut(sys.stdin.read()).encode(), preset=9 | lzma.PRESET_EXTREME))
