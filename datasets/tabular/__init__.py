"""Tables from CSV, Parquet, workbooks and data frames, and the values in their cells.

Begin with `tables`, which finds and opens a table, and `rows`, which gives its typed columns. `values` and `times`
parse single cells. `workbook` opens a workbook through `xlsx`, `xls` or `ods`.
"""
