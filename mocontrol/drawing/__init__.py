"""Pictures of a stored repertoire, which need no simulator."""
