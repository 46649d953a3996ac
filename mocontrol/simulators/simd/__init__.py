"""The `simd` simulator: one model's MuJoCo equations, compiled to step a robot in each SIMD lane.

Python runs the equations once on symbolic numbers, which writes them out as LLVM instructions. The
model's constants fold away as it does, so a planar robot loses its zero terms. In reading order:

- `tracer`, `records`, `layout`, `machine`: symbolic numbers, control flow, memory, compilation.
- `algebra`, `sparse`: Featherstone's spatial vectors, and matrices with the sparsity of a tree.
- `coverage`, `tree`, `pairs`: what is read from the model, and what is refused.
- `kinematics`, `dynamics`, `actuation`, `shapes`, `collision`, `constraints`, `costs`, `solver`,
  `integrators`: a step, in the order of MuJoCo's computation chapter. `forward` and `step`
  put them together.
- `clearance`: a watch on the collisions that are not computed.
- `network`, `job`, `rollout`: controllers, and whole episodes.
- `simulator`: the Python side.
"""
