"""The stored format of a repertoire, and picking from it. Reading needs neither JAX nor MuJoCo."""
