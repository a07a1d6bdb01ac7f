"""Read numbers from files as people save them: a column of losses, or a correlation matrix.

`source` opens a file as a `sheet` of rows, through `text` or `workbook`, and `cells` says what a
cell holds. `table` finds the header, and `body` reads the rows under it. `column` and `matrix` are
the two ways in.
"""
