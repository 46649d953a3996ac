"""Emitters: the ways of making offspring. `base.py` has the protocol."""
