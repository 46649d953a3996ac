"""Multi-objective quality-diversity search in JAX. It knows no robot, file or terminal."""
