"""Run the command line as `python -m vulnspark`."""

from vulnspark.cli import main

main()
