"""Grids of seeded trials, with their tables and t-tests.

Begin with `experiment`. `study` reads the grid from a TOML file, and `trial` runs one of its cells.
"""
