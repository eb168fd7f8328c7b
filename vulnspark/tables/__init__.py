"""The declaration of every table that vulnspark writes: its stage, its columns and their types.

A stage's tables are checked against these before they are saved, and docs/tables.md is made from them.
"""

from vulnspark.tables import counts, fit, impact, ingest
from vulnspark.tables.schema import TableSchema

TABLES: dict[str, TableSchema] = {
    table.name: table for module in (ingest, fit, counts, impact) for table in module.TABLES
}
