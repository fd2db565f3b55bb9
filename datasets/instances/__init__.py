"""Reading and writing an instance and its incidents.

Begin with `read_instance`. `sources` says where its tables come from, and `settings` reads `instance.toml`.
"""
