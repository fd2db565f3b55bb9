"""Generated terminals. Begin with `generate`, which has the presets and draws the jobs; `layout` builds the map."""
