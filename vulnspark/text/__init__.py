"""Reading text as people really save it, and writing users' text safely. Nothing here knows of Spark or of graphs.

On the way in:

- `decode` turns a file's bytes into text, whatever its compression and encoding.
- `layout` finds the table in that text: its delimiter, its header, and the lines to skip.
- `words` splits lines that are not CSV, such as aligned columns or `a -> b`, and recognises comments.
- `nested` parses JSON, YAML and XML that cannot be trusted.
- `values` decides whether a column holds numbers, dates or categories. `numbers` and `dates` parse the first two.

On the way out, `escape` keeps a name from being run as a command by a terminal, a spreadsheet or LaTeX.
"""
