"""The entry point for spark-submit: `spark-submit jobs/run.py COMMAND ...` takes the arguments of `vulnspark`."""

from vulnspark.cli import main

if __name__ == "__main__":
    main()
