"""The data that a command is given, as opposed to its settings."""

from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from vulnspark.config.options import Path

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame

Table: TypeAlias = "Path | pd.DataFrame | DataFrame"


class Inputs(NamedTuple):
    """The main input of a command, and its table of nodes if that is a DataFrame.

    A path to a table of nodes is not here, since it is the setting `nodes`.
    """

    source: "Table | None" = None
    nodes: "Table | None" = None
