"""The road network and travel times on it, with no regard to other vehicles.

Begin with `roads`, the map as arrays. `travel` finds shortest times.
"""
