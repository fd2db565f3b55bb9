"""What runs write and read back. Begin with `result`, a schedule or a plan; `tours` and `trials` are the others."""
