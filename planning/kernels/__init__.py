"""What all compiled code shares.

Begin with `jit`, which compiles and caches kernels. `heap` is their priority queue, and `machine` says how
many CPUs they may use.
"""
