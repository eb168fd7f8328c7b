"""The run directory: a study's Parquet tables, and the manifest that lists them.

`reader.py` and `writer.py` are the ways in. `manifest.py` defines the manifest, `migrations.py` upgrades those of
earlier formats, and `lock.py` keeps out a second writer. They reach files through the interface in `location.py`, so
a run can lie on the local disk, on HDFS or in an object store.
"""
