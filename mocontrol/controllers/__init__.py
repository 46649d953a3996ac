"""A controller: its network, and the ways of writing or changing its weights by hand."""
