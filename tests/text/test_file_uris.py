"""`file:` URIs, as both Windows and other systems read them."""

from pathlib import PurePosixPath, PureWindowsPath

import pytest

import vulnspark
from vulnspark.rundir.location import is_uri
from vulnspark.text.file_uris import file_uri, is_file_uri, path_in_file_uri


@pytest.mark.parametrize("start", ["file:C:/", "file:/C:/", "file://C:/", "file:///C:/", "file:c:\\"])
def test_every_spelling_of_a_drive_gives_the_same_path_on_windows(start):
    uri = f"{start}my%20runs/a#1"
    assert is_file_uri(uri)
    assert not is_uri(uri)
    assert PureWindowsPath(path_in_file_uri(uri, on_windows=True)) == PureWindowsPath(r"C:\my runs\a#1")


@pytest.mark.parametrize(
    "path, uri",
    [
        (PureWindowsPath(r"C:\runs\a b"), "file:/C:/runs/a b"),
        (PureWindowsPath(r"\\server\share\runs"), "file://server/share/runs"),
        (PurePosixPath("/runs/a?b"), "file:/runs/a?b"),
        (PurePosixPath("/C:/runs"), "file:/C:/runs"),
    ],
)
def test_a_path_comes_back_from_its_uri(path, uri):
    assert file_uri(path) == uri
    assert type(path)(path_in_file_uri(uri, on_windows=isinstance(path, PureWindowsPath))) == path


@pytest.mark.parametrize("uri", ["file:/runs/a", "file:///runs/a", "file://localhost/runs/a"])
def test_every_spelling_of_this_machine_gives_the_same_path(uri):
    assert path_in_file_uri(uri, on_windows=False) == "/runs/a"


@pytest.mark.parametrize(
    "uri, message", [("file:C:/runs", "drive"), ("file://C:/runs", "drive"), ("file://runs/a", "three slashes")]
)
def test_a_file_of_another_machine_is_refused(uri, message):
    with pytest.raises(vulnspark.InputError, match=message):
        path_in_file_uri(uri, on_windows=False)


def test_the_input_the_config_and_the_run_may_all_be_uris(tmp_path):
    (tmp_path / "my edges.csv").write_text("source,target\na,b\n")
    (tmp_path / "my study.toml").write_text("seed = 7\n")
    config = (tmp_path / "my study.toml").as_uri()
    vulnspark.ingest((tmp_path / "my edges.csv").as_uri(), file_uri(tmp_path / "run"), config=config)
    assert vulnspark.Run(tmp_path / "run")._reader().require("ingest").seed == 7
