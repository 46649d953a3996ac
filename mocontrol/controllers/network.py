"""The controller network as a flat vector of weights, shared by search, simulators and runtime."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from mocontrol.compiler.batch import Array

Layers: TypeAlias = list[tuple[Array, Array]]


@dataclass(frozen=True)
class Network:
    """A multi-layer perceptron: ReLU hidden layers, tanh output.

    Its input is `(observation - centre) / scale`. A *genotype* holds, layer after layer, the
    kernel (inputs x outputs, row-major) and then the bias.
    """

    sizes: tuple[int, ...]
    centre: tuple[float, ...]
    scale: tuple[float, ...]

    @property
    def genes(self) -> int:
        """Length of a genotype."""
        return sum((inputs + 1) * outputs for inputs, outputs in pairwise(self.sizes))

    def normalise(self, observation: Array) -> Array:
        """The network's input for an observation `[..., observations]`."""
        centre, scale = np.array([self.centre, self.scale], np.float32)
        return (observation - centre) / scale

    def layers(self, genotype: Array) -> Layers:
        """Split `[..., genes]` into kernels `[..., inputs, outputs]` and biases."""
        layers, start = [], 0
        for inputs, outputs in pairwise(self.sizes):
            middle = start + inputs * outputs
            kernel = genotype[..., start:middle].reshape(*genotype.shape[:-1], inputs, outputs)
            start = middle + outputs
            layers.append((kernel, genotype[..., middle:start]))
        return layers

    def raw_layers(self, genotype: Array) -> Layers:
        """Like `layers`, with the scaling folded in, so that they take raw observations."""
        (kernel, bias), *rest = self.layers(genotype)
        kernel = kernel / np.asarray(self.scale, np.float32)[:, None]
        shift = (np.asarray(self.centre, np.float32)[:, None] * kernel).sum(-2)
        return [(kernel, bias - shift), *rest]

    def random(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """`count` genotypes with LeCun-uniform kernels and zero biases."""
        bounds = [
            np.repeat([np.sqrt(3 / inputs), 0], [inputs * outputs, outputs])
            for inputs, outputs in pairwise(self.sizes)
        ]
        noise = rng.random((count, self.genes), np.float32) * 2 - 1
        return noise * np.concatenate(bounds).astype(np.float32)


def act(layers: Layers, inputs: Array, xp: Any = np) -> Array:
    """Actions in [-1, 1]. `xp` is the array module: `numpy` or `jax.numpy`."""
    return xp.tanh(last_layer(layers, inputs, xp))


def last_layer(layers: Layers, inputs: Array, xp: Any = np) -> Array:
    """The last layer's values, before tanh."""
    for kernel, bias in layers[:-1]:
        inputs = xp.maximum(inputs @ kernel + bias, 0)
    kernel, bias = layers[-1]
    return inputs @ kernel + bias
