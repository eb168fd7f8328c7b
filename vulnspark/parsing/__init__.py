"""Turn input files into a Spark table of rows, whatever the rows mean. The readers in `sources` give them meaning.

No row is dropped here. Each gets an `outcome`, which is null for a good row and otherwise says why the row is not
used, such as "malformed: not 3 fields" or "filtered: comment". The ledger later counts the rows by their outcome.

How a file becomes rows
-----------------------

1. **Files.** `folders` lists the files of the path that the user gave, and `files` wraps each as an `InputFile`, which
   knows its compression and encoding. `tables.find_file_sets` looks at the start of each file on the driver, to learn
   its syntax and columns. A reader then picks the columns that it wants, and describes them in a `rows.RowShape`.

2. **Pieces.** `scan` cuts the files into pieces and shares them among tasks. A piece is a range of about 32 MB of a
   plain UTF-8 file, moved to the next line endings. A compressed file, or one in another encoding, is a single piece.
   The pieces of a Parquet file are its row groups.

3. **Parsers.** A task gives its piece, a few megabytes at a time, to the `rows.Parser` for the file's syntax:
   `delimited` for CSV and TSV (with its kernels in `fields`), `json_lines`, `lines` for aligned columns and `a -> b`,
   or `stanzas` for Debian's paragraphs. A parser turns bytes into `rows.Rows`, and knows nothing of files or Spark.
   Parquet needs no parser, and is read by `parquet`. The `RowShape` makes an Arrow batch of the rows for the engine.

4. **Borders.** A row can span lines, as a quoted field with a newline in it does, so it can cross the border between
   two pieces. A task therefore parses only from the first place where a row is sure to start, to the end of its last
   whole row. It sends the text before and after those, its head and its tail, to the driver::

       |            piece 1            |              piece 2              |
       | row | row | row | row |  tail | head  | row | row | row | row | row |
                               \\___ seam ____/

   The driver joins each tail to the next head, and parses this seam with the same parser. From the number of lines in
   each piece it also works out the line of every malformed row. `pieces` has both halves of this.

5. **The job.** `scan.scan` runs all the tasks as one Spark job, saves their rows, and adds those of the seams. Files
   that Python cannot open inside a task, such as those on HDFS, are cut up by Spark's own readers, in `spark_readers`,
   and reach the same parsers. `tables.read_table` is the usual way in.

Other inputs
------------

A table that is one JSON document (`documents`) or a DataFrame (`frames`) is first saved as JSON Lines or Parquet, and
then read as above. Many small files that are each parsed whole, such as SBOMs, are not cut into pieces but packed
together (`bundles`), straight out of their zip or tar if they are in one (`archives`).
"""
