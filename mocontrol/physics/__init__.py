"""One model's MuJoCo equations, as arithmetic for `mocontrol.compiler`. In reading order:

- `algebra`, `sparse`: Featherstone's spatial vectors, and matrices with the sparsity of a tree.
- `coverage`, `tree`, `pairs`: what is read from the model, and what is refused.
- `world`, `ground`: what differs from the model in one episode.
- `kinematics`, `dynamics`, `actuation`, `shapes`, `collision`, `constraints`, `costs`, `solver`,
  `integrators`: a step, in the order of MuJoCo's computation chapter. `forward` and `step`
  put them together.
- `hulls`, `separation`: meshes, and the distance between convex shapes.
- `clearance`: a watch on the collisions that are not computed.
- `engine`: the same control step, taken by MuJoCo itself.
"""
