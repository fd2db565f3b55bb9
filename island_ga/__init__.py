"""Evolution: the two-part chromosome, its operators, islands and migration.

Begin with `problem`, which says what the GA needs to know, and `memetic`, the default method. `steady_state` is the
thesis's GA. `jobs`, `electric` and `mtsp` are the problems, `parts` shares out a long schedule, and `parameters` has
the settings that users may change.
"""
