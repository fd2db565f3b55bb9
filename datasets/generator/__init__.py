"""Generated terminals.

Begin with `generate`, which draws the stations, jobs and fleet. `sizes` has the settings and the presets, `layout`
builds the map, `days` draws work over several days, and `rules` adds the optional rules,
such as due times and vehicle types.
"""
