"""Read a table whose layout nobody has declared.

`parsing.read_table` takes a file through these steps:

1. `layout` finds where the table is, with `rows` for the form of a row and `header` for the names.
2. `columns` has pandas parse the `body`, and reads the odd cells with `numbers`.
3. `times` finds the columns that make up the time, by their `names` and their `contents`.
4. `codes` blanks the missing values, with those that the `notes` declare, and `limits` marks the
   values beyond a detection limit.
5. `reshape` turns years or months from columns into rows.
6. `indexing` builds the time axis, and `labels` sets aside the columns that are no series.

What only one agency does is declared in `formats`.
"""
