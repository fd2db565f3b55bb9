"""Reading and writing an instance and its incidents.

Begin with `read_instance`, which calls `read_map` and `read_jobs`. `sources` finds the tables, `settings` reads
`instance.toml`, and `plausibility` notes what looks wrong.
"""
