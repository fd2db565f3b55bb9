"""Where actors run: on Ray, or in the caller's process.

Begin with `engine`, which has the interface and the inline engine. `opening` starts one by its name.
"""
