"""Arithmetic that is written once, in Python, and runs on floats, on arrays, or compiled.

Python runs it once on symbolic numbers, which writes it out as LLVM instructions. Constants fold
away as it does, so a planar robot loses its zero terms. In reading order:

- `numbers`, `functions`, `batch`: what any number can do, and NumPy's or JAX's arrays as numbers.
- `tracer`, `records`, `layout`: symbolic numbers, control flow, and memory.
- `cpu`, `ptx`: a traced function as code for a CPU's vector lanes, or for a GPU's threads.
- `cache`, `background`: compiling seldom, and without holding up a signal.
"""
