"""The `cuda` simulator: `simd`'s equations traced with one lane, and run as one robot to a thread.

- `ptx`: a traced function as a kernel, in NVIDIA's portable assembly.
- `driver`: loading a kernel on a GPU, and launching it.
- `simulator`: JAX's arrays in and out, and a share of the episodes for each GPU.
"""
