"""Whole episodes of a task in one compiled function, and the three simulators that run it.

- `job`, `rollout`: the function's arguments, and the function.
- `simd`: with the traced physics, a robot in each lane of a CPU's vector registers.
- `cuda`, `cuda_driver`: the same with one lane, and a robot in each thread of a GPU.
- `native`: with MuJoCo's C engine in the place of the traced physics.
"""
