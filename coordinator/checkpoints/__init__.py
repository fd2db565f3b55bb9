"""Checkpoints: the state of a run as versioned, compressed JSON.

Begin with `checkpoint`, which reads and writes the file. `schema` turns objects into JSON and back, `migrations`
brings older files up to date, and `fingerprint` tells whether a checkpoint belongs to the run that would resume it.
`output` keeps other runs out of the folder.
"""
