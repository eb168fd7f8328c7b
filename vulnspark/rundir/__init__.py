"""The run directory: Parquet tables and the manifest that lists them."""
