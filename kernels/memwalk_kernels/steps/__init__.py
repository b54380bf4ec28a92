"""The step engine: any rule for one step, on the SIMD lanes.

A rule, a space and a memory each write their part of a step into a `program.Program`, which `machine_code` compiles
and `engine` runs. `reference.py` has the same walks in plain Python.
"""
