"""What a command says of its progress. The clock is the test's own."""

import threading

import pytest

from vulnspark.cli import display
from vulnspark.cli.display import describe
from vulnspark.cluster.progress import Progress, TaskCount


class Watched:
    """A `Progress` whose time and count of tasks the test sets."""

    def __init__(self):
        self.now = 0
        self.tasks = None
        self.progress = Progress(lambda: self.now)
        self.progress.count_tasks = lambda: self.tasks

    def line_at(self, now, *tasks):
        self.now = now
        self.tasks = TaskCount(*tasks) if tasks else None
        return describe(self.progress.status())


def test_tasks_are_shown_with_the_time_left_of_each_job():
    watched = Watched()
    assert watched.progress.status() is None
    watched.progress.step("ingest: numbering")
    assert watched.line_at(100) == "ingest: numbering: 2 min so far"
    assert watched.line_at(110, 0, 40) == "ingest: numbering: 0 of 40 tasks"
    assert watched.line_at(170, 10, 40) == "ingest: numbering: 10 of 40 tasks, about 3 min left"
    assert watched.line_at(400, 1, 16) == "ingest: numbering: 1 of 16 tasks"
    assert watched.line_at(410, 6, 16) == "ingest: numbering: 6 of 16 tasks, about 20 s left"


@pytest.mark.parametrize("total_by_engine", [0, 100])
def test_reading_is_shown_in_bytes(total_by_engine):
    watched = Watched()
    watched.progress.step("ingest: reading a.csv", total=100, total_bytes=20e9)
    watched.line_at(0, 0, total_by_engine)
    assert watched.line_at(2400, 25, total_by_engine) == "ingest: reading a.csv: 5.0 of 20.0 GB, about 2.0 h left"


def test_the_jobs_of_a_round_do_not_hide_which_round_it_is():
    watched = Watched()
    with watched.progress.rounds("fit: 10 types", "update", most=50) as set_done:
        set_done(20)  # as when a fit is resumed
        watched.line_at(5)
        set_done(30)
        watched.progress.step("fit: field", total=10)
        assert watched.line_at(35, 7, 10) == "fit: 10 types: update 31 of at most 50, at most 60 s left"
    watched.progress.step("fit: estimates")
    assert watched.line_at(36) == "fit: estimates: 1 s so far"


def test_a_log_gets_lines_while_the_command_says_nothing(monkeypatch, capsys):
    monkeypatch.setattr(display, "SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setattr(display, "SECONDS_BETWEEN_LOOKS", 0.001)
    looks = threading.Semaphore(0)

    def count_tasks():
        looks.release()
        return TaskCount(3, 8)

    with display.progress_display() as progress:
        progress.count_tasks = count_tasks
        progress.step("risk")
        for _ in range(2):
            assert looks.acquire(timeout=60)
    assert capsys.readouterr().err.splitlines()[:2] == ["risk: 3 of 8 tasks"] * 2


def test_sail_counts_pieces_since_it_has_only_a_task_for_each_core(cluster):
    engine = cluster.engine
    if engine.name != "sail":
        pytest.skip("The other engines count their tasks.")

    with engine.counting_pieces() as count_piece:

        def three_pieces(batches):
            for _ in range(3):
                count_piece()
            yield from batches

        engine.transform(engine.spark.range(0, 2, 1, 2), three_pieces, "id long").collect()
        assert engine.count_tasks() == TaskCount(6, 0)
    assert engine.count_tasks() is None
