"""The actor and the critic of TD3 and of PPO."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.controllers.network import Layers


def _multiply(a: jax.Array, b: jax.Array, dtype: Any, *, along: int = 0) -> jax.Array:
    """Sums over the columns of `a` and the axis `along` of `b`."""
    # A GPU would otherwise round float32 operands to 10 bits.
    precision = "highest" if dtype == jnp.float32 else None
    return jnp.tensordot(
        a.astype(dtype),
        b.astype(dtype),
        (1, along),
        precision=precision,
        preferred_element_type=jnp.float32,
    )


def _opaque(array: jax.Array) -> jax.Array:
    """On a CPU, XLA cannot see through this."""
    return jax.lax.platform_dependent(  # type: ignore[no-any-return]
        array, cpu=jax.lax.optimization_barrier, default=lambda same: same
    )


def _transposed(matrix: jax.Array) -> jax.Array:
    # Left to itself XLA folds a transpose into the product, and on a CPU then picks a kernel
    # that is up to three times slower, and has no bfloat16.
    return _opaque(matrix.T.ravel()).reshape(matrix.shape[::-1])


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def product(inputs: jax.Array, kernel: jax.Array, dtype: Any = jnp.float32) -> jax.Array:
    """`inputs @ kernel` with `dtype` operands and float32 sums, in the backward pass too."""
    return _multiply(inputs, kernel, dtype)


def _product_forward(inputs: jax.Array, kernel: jax.Array, dtype: Any) -> tuple[jax.Array, Any]:
    return _multiply(inputs, kernel, dtype), (inputs, kernel)


def _product_backward(dtype: Any, operands: Any, grad: jax.Array) -> tuple[jax.Array, jax.Array]:
    inputs, kernel = operands
    if grad.shape[1] < inputs.shape[1]:
        by_kernel = _opaque(_multiply(_transposed(grad), inputs, dtype)).T
    else:
        by_kernel = _multiply(_transposed(inputs), grad, dtype)
    return _multiply(grad, kernel, dtype, along=1), by_kernel


product.defvjp(_product_forward, _product_backward)


@jax.custom_vjp
def rms_normalise(x: jax.Array) -> jax.Array:
    """Scale each row to a root mean square of 1. Its hand-written gradient halves the cost."""
    return _rms_forward(x)[0]


def _row_means(x: jax.Array) -> jax.Array:
    return x @ jnp.full((x.shape[-1], 1), 1 / x.shape[-1])


def _rms_forward(x: jax.Array) -> tuple[jax.Array, Any]:
    gain = jax.lax.rsqrt(_row_means(x * x) + 1e-5)
    return x * gain, (x * gain, gain)


def _rms_backward(saved: Any, grad: jax.Array) -> tuple[jax.Array]:
    y, gain = saved
    return (gain * (grad - y * _row_means(grad * y)),)


rms_normalise.defvjp(_rms_forward, _rms_backward)


class Critic(nn.Module):
    """Values of an action, one per head."""

    hidden: tuple[int, ...]
    heads: int
    layer_norm: bool
    bfloat16: bool

    @nn.compact
    def __call__(
        self,
        observation: jax.Array,
        action: jax.Array,
        condition: jax.Array,
        *,
        apart: bool = False,
    ) -> jax.Array:
        """With `apart`, the first layer multiplies each input by itself.

        Many controllers that act on the same observations then share that part of the work.
        """
        inputs = observation, action, condition
        x = jnp.concatenate(inputs, axis=-1)
        for layer, width in enumerate(self.hidden):
            kernel = self.param(
                f"kernel{layer}", nn.initializers.lecun_uniform(), (x.shape[-1], width)
            )
            bias = self.param(f"bias{layer}", nn.initializers.zeros, (width,))
            # The first product stays exact: bfloat16 would blur small differences between actions.
            if layer:
                x = product(x, kernel, jnp.bfloat16 if self.bfloat16 else jnp.float32) + bias
            elif apart:
                parts = jnp.split(kernel, np.cumsum([observation.shape[1], action.shape[1]]))
                pairs = zip(inputs, parts, strict=True)
                x = sum((product(each, part) for each, part in pairs if part.size), bias)
            else:
                x = product(x, kernel) + bias
            if self.layer_norm and not layer:
                x = rms_normalise(x)
            x = nn.relu(x)
        kernel = self.param("kernel", nn.initializers.normal(0.01), (x.shape[-1], self.heads))
        return product(x, kernel) + self.param("bias", nn.initializers.zeros, (self.heads,))


class Actor(nn.Module):
    """A controller network whose units a condition scales and shifts (FiLM; Perez et al., 2018).

    For a fixed condition the scales and shifts fold into the weights, which leaves an ordinary
    controller: see `genotype`. With no condition it is that controller already.

    If `embedded`, the condition first goes through a layer of its own.
    """

    sizes: tuple[int, ...]
    conditioned: bool
    embedded: bool = True

    def setup(self) -> None:
        shapes = list(pairwise(self.sizes))
        hidden = [nn.initializers.lecun_uniform()] * (len(shapes) - 1)
        starts: list[Any] = [*hidden, nn.initializers.normal(0.01)]
        self.kernels = [
            self.param(f"kernel{layer}", start, shape)
            for layer, (start, shape) in enumerate(zip(starts, shapes, strict=True))
        ]
        self.biases = [
            self.param(f"bias{layer}", nn.initializers.zeros, (width,))
            for layer, width in enumerate(self.sizes[1:])
        ]
        if self.conditioned:
            silent = partial(nn.Dense, kernel_init=nn.initializers.zeros, use_bias=False)
            self.embed = nn.Dense(32)
            self.scales = [silent(width) for width in self.sizes[1:-1]]
            self.shifts = [silent(width) for width in self.sizes[1:]]

    def _modulation(self, condition: jax.Array) -> list[tuple[Any, jax.Array]]:
        if not self.conditioned:
            return [(1.0, bias) for bias in self.biases]
        code = nn.relu(self.embed(condition)) if self.embedded else condition
        scales = [*(1 + scale(code) for scale in self.scales), 1.0]
        shifts = [bias + shift(code) for bias, shift in zip(self.biases, self.shifts, strict=True)]
        return list(zip(scales, shifts, strict=True))

    def __call__(self, observation: jax.Array, condition: jax.Array) -> jax.Array:
        """The action before tanh. The leading axes of `condition` are broadcast."""
        return self.drives(observation, condition)[-1]

    def drives(self, observation: jax.Array, condition: jax.Array) -> list[jax.Array]:
        """Of each layer's units, before ReLU or tanh."""
        x, drives = observation, []
        for layer, (scale, shift) in enumerate(self._modulation(condition)):
            rows = (nn.relu(x) if layer else x).reshape(-1, x.shape[-1])
            x = product(rows, self.kernels[layer]).reshape(*x.shape[:-1], -1) * scale + shift
            drives.append(x)
        return drives

    @staticmethod
    def revived(parameters: Any, fresh: Any, drives: list[jax.Array]) -> Any:
        """With the units that never fire in `drives` taken from `fresh` (Sokar et al., 2023).

        Nothing listens to them at first, so the actor does what it did.
        """
        new, fresh = dict(parameters["params"]), fresh["params"]
        dead = [(each <= 0).reshape(-1, each.shape[-1]).all(0) for each in drives[:-1]]
        for layer, units in enumerate(dead):
            for name in (f"kernel{layer}", f"bias{layer}", f"scales_{layer}", f"shifts_{layer}"):
                new[name] = jax.tree.map(partial(jnp.where, units), fresh[name], new[name])
        for layer, units in enumerate(dead, start=1):
            new[f"kernel{layer}"] = jnp.where(units[:, None], 0, new[f"kernel{layer}"])
        return {"params": new}

    @staticmethod
    def holding(parameters: Any, layers: Layers) -> Any:
        """`parameters` changed so that the actor is the controller `layers`, at every condition."""
        held = {
            name: jax.tree.map(jnp.zeros_like, value) if name != "embed" else value
            for name, value in parameters["params"].items()
        }
        for layer, (kernel, bias) in enumerate(layers):
            held |= {f"kernel{layer}": kernel, f"bias{layer}": bias}
        return {"params": held}

    def genotype(self, condition: jax.Array) -> jax.Array:
        layers = zip(self.kernels, self._modulation(condition), strict=True)
        return jnp.concatenate(
            [
                part
                for kernel, (scale, shift) in layers
                for part in ((kernel * scale).ravel(), shift)
            ]
        )
