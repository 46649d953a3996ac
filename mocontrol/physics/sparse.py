"""Symmetric matrices over the degrees of freedom, stored and factored without their zeros.

A matrix maps `(row, column)`, with `column <= row`, to a number. Eliminating from the last row to
the first fills in nothing for a tree (Featherstone, section 6.5).
"""

from __future__ import annotations

from typing import TypeAlias

from mocontrol.compiler.numbers import Number, Vector, is_constant, vector

Matrix: TypeAlias = dict[tuple[int, int], Number]


def multiply(matrix: Matrix, x: Vector) -> Vector:
    product = vector([0.0] * len(x))
    for (row, column), entry in matrix.items():
        product[row] += entry * x[column]
        if row != column:
            product[column] += entry * x[row]
    return product


def solve(matrix: Matrix, right: Vector) -> Vector:
    """`matrix^-1 right`, by the LTDL factorisation of a positive definite matrix."""
    matrix, x = dict(matrix), vector(right)
    factors: list[dict[int, Number]] = [{} for _ in x]
    for row in reversed(range(len(x))):
        inverse = 1 / matrix[row, row]
        columns = [at for at in range(row) if not is_constant(matrix.get((row, at), 0.0), 0)]
        for count, i in enumerate(columns, 1):
            factors[row][i] = ratio = matrix[row, i] * inverse
            for j in columns[:count]:
                matrix[i, j] = matrix.get((i, j), 0.0) - ratio * matrix[row, j]
            x[i] -= ratio * x[row]
        x[row] *= inverse
    for row, ratios in enumerate(factors):
        for column, ratio in ratios.items():
            x[row] -= ratio * x[column]
    return x
