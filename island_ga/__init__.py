"""Evolution: the two-part chromosome, its operators, islands and migration.

Begin with `problem`, which says what the GA needs to know, and `memetic`, the default method. `steady_state` is the
thesis's GA. `jobs` and `mtsp` are the two problems, and `parameters` has the tuning constants.
"""
