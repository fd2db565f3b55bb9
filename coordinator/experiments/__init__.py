"""Grids of seeded trials, with their tables and t-tests.

Begin with `experiment`. `study` reads the grid from a TOML file, `loading` reads and checks what each trial needs, and
`trial` runs one. `rerun` does that for a stored row.
"""
