"""Runs first in each Python that the tests start, and spares it most garbage collection.

Importing and tracing make millions of objects, and each collection walks them all.
"""

import atexit
import gc

gc.set_threshold(200_000)
atexit.register(gc.freeze)
