"""The command line. Results go to standard output, and everything else to standard error."""

import os
import sys
from typing import NoReturn

from vulnspark.cluster.yarn import fail_for_good
from vulnspark.errors import InputError, VulnsparkError
from vulnspark.text.escape import printable


def main(arguments: list[str] | None = None) -> NoReturn:
    """Run the command line, and exit with 0 on success, 2 on bad input or usage, and 1 on any other failure.

    A command that --fail-on stops exits with 3.
    """
    from vulnspark.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="vulnspark")
    except VulnsparkError as error:
        message = printable(str(error))
        print(f"error: {message}", file=sys.stderr)
        if isinstance(error, InputError):
            fail_for_good(f"vulnspark exited with status 2: {message}")
            sys.exit(2)
        sys.exit(1)
    except SystemExit as ended:
        if ended.code == 2:
            fail_for_good("vulnspark exited with status 2: its arguments are wrong. See vulnspark --help.")
        raise
    except BrokenPipeError:
        # The reader has gone, as under `| head`. Without this, Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(0)
