"""Component tables: CSV files, workbooks and DataFrames.

Reading takes these steps, and each accounts in the `Reading` for whatever it sets aside:

1. `sheets` and `workbooks` give numbered rows of cells.
2. `layout` tells the headers and their rows from titles, units and comments, and `fitting` settles the columns.
3. `rows` makes a `Record` of each row, less totals and notes; `doubts` looks into their figures, and
   `leftovers` and `remarks` into all the rest.
4. `entries` makes components of the records, `blocks` or `networks` the structure, and `sharing` the crews, spares
   and common causes. `assembly` joins them.

`writing` goes the other way, and `template` writes a workbook to fill in.
"""
