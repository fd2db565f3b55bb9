"""Tables from CSV, Parquet, workbooks and data frames, and the values in their cells.

Begin with `tables`, which finds and opens a table, and `rows`, which gives its typed columns.
"""
