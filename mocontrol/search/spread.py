"""Sharing independent rows of work between devices."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.sharding import Mesh, PartitionSpec

AXIS = "devices"


def spread(mesh: Mesh | None, function: Callable[[Any, Any], Any], shared: Any, rows: Any) -> Any:
    """`function(shared, rows)`, with the leading axis of `rows` divided over `mesh`.

    Every device gets all of `shared` and all of the result. Rows are padded to a multiple of the
    number of devices, so any batch size works and gives the one-device result.
    """
    if mesh is None or mesh.size == 1:
        return function(shared, rows)
    count = len(jax.tree.leaves(rows)[0])
    padded = jax.tree.map(lambda leaf: leaf[jnp.arange(count + -count % mesh.size) % count], rows)

    def local(shared: Any, rows: Any) -> Any:
        return jax.lax.all_gather(function(shared, rows), AXIS, tiled=True)

    result = jax.shard_map(
        local,
        mesh=mesh,
        in_specs=(PartitionSpec(), PartitionSpec(AXIS)),
        out_specs=PartitionSpec(),
        check_vma=False,
    )(shared, padded)
    return jax.tree.map(lambda leaf: leaf[:count], result)
