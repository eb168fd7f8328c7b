"""Converts between local paths and `file:` URIs, which have several spellings on Windows."""

import os
import re
import socket
from pathlib import PurePath
from urllib.parse import unquote

from vulnspark.errors import InputError

_ON_DRIVE = re.compile(r"file:(?P<slashes>/*)(?P<path>[A-Za-z]:[/\\].*)", re.DOTALL)
"""Matches `file:C:/data`, `file:/C:/data`, `file://C:/data` and `file:///C:/data`."""

_WITH_HOST = re.compile(r"file://(?P<host>[^/]*)(?P<path>.*)", re.DOTALL)


def file_uri(absolute_path: PurePath) -> str:
    """Return a path as Hadoop writes it, such as `file:/data` or `file:/C:/data`. Hadoop escapes no characters."""
    path = absolute_path.as_posix()
    return "file:" + (path if path.startswith("/") else f"/{path}")


def is_file_uri(text: str) -> bool:
    """Return whether a text is a `file:` URI, and not a relative path whose first name starts with those letters."""
    return text.startswith("file:/") or bool(_ON_DRIVE.fullmatch(text))


def path_in_file_uri(uri: str, on_windows: bool = os.name == "nt") -> str:
    """Return the path that a `file:` URI names. Raises an InputError if that cannot be on this machine."""
    on_drive = _ON_DRIVE.fullmatch(uri)
    if on_drive and on_windows:
        return unquote(on_drive["path"])
    if on_drive and on_drive["slashes"] in ("", "//"):  # Otherwise it is in a folder such as /C:, which may exist.
        raise InputError(f"{uri} is on a drive of Windows, and this is not Windows. Give a path on this machine.")

    with_host = _WITH_HOST.fullmatch(uri)
    if not with_host:
        return unquote(uri.removeprefix("file:"))
    if with_host["host"].lower() in ("", "localhost", socket.gethostname().lower()):
        return unquote(with_host["path"])
    if on_windows:
        return unquote(f"//{with_host['host']}{with_host['path']}")
    raise InputError(
        f"{uri} names a file on the machine {with_host['host']!r}. For a file on this machine, write three slashes and "
        "then its whole path, as in file:///data/edges.csv."
    )
