"""A fleet of 5,000 SBOMs, and a tenth of it, made of copies of the real ones."""

import json
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from xml.etree import ElementTree

from benchmarks.measure import Row, command, gigabytes, real_data, timed
from benchmarks.page import opening


def _bare_parse(folder: Path) -> None:
    for path in folder.iterdir():
        if path.suffix == ".spdx":
            [line.partition(":") for line in path.read_text().splitlines()]
        else:
            (ElementTree.fromstring if path.suffix == ".xml" else json.loads)(path.read_bytes())


def rows(folder: Path) -> Iterator[Row]:
    if not (sboms := real_data("sboms")):
        return
    used = {}
    for size in (500, 5000):
        (fleet := folder / f"fleet{size}").mkdir()
        for number, path in enumerate(islice(cycle(sorted((sboms / "fleet").iterdir())), size)):
            (fleet / f"{number}-{path.name}").symlink_to(path.absolute())
        used[size] = command("run", fleet, "--advisories", sboms / "advisories", "--out", folder / f"fleet{size}-run")
    work = "`run` on 5,000 SBOMs"
    yield Row(work, "one core's bare parse", used[5000].seconds, timed(lambda: _bare_parse(fleet))[0], 1 / 3)
    memory = {size: gigabytes(usage.memory) for size, usage in used.items()}
    yield Row(f"{work}, in {memory[5000]}", f"500, in {memory[500]}", used[5000].seconds, used[500].seconds, 1 / 12)
    yield opening(folder / "fleet5000-run", "5,000 SBOMs")
