"""Which controllers earn a place in a repertoire, and with what figures."""
