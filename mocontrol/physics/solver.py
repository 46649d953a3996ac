"""The constrained acceleration, by Newton's method on MuJoCo's primal problem:

    minimise  1/2 qacc' M qacc - qacc' force + the sum of the constraints' costs

A lane that has converged is frozen while the others go on, so none depends on its neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator

from mocontrol.compiler.functions import nonzero
from mocontrol.compiler.numbers import Mask, Number, Vector, choose, vector, where
from mocontrol.compiler.records import Record
from mocontrol.compiler.tracer import Variable, Variables, loop, traced
from mocontrol.physics import sparse
from mocontrol.physics.algebra import symmetric
from mocontrol.physics.constraints import Constraints

MOST_ITERATIONS = 30
MOST_SEARCH_STEPS = 20

FLAT_ENOUGH = 0.1
"""A line search ends when the slope is this share of what it was at the start."""


def _each(constraints: list[Constraints]) -> Iterator[tuple[Constraints, Record]]:
    for group in constraints:
        for record in group.records:
            yield group, record


def solve(
    mass: sparse.Matrix,
    force: Vector,
    constraints: list[Constraints],
    guess: Vector,
    tolerance: float,
) -> Vector:
    """The minimum.

    The costs are quadratic in pieces, or nearly. So a full Newton step is the answer if the forces
    after it are as its Hessian predicted, to within `tolerance`.
    """
    for group, row in _each(constraints):
        residual = row.axes @ (row.jacobian @ guess[group.dofs]) - row.reference
        row.set(residual=vector(map(traced, residual)))
    qacc, smooth_gradient = Variables(guess), Variables(sparse.multiply(mass, guess) - force)
    converged = Variable(0.0)
    with loop(MOST_ITERATIONS) as iteration:
        gradient, hessian = _derivatives(mass, smooth_gradient.get(), constraints)
        step = -sparse.solve(hessian, gradient)
        moving = converged.get() < 0.5
        surprised = moving & (_surprise(constraints, step) > tolerance)
        qacc.set(choose(moving & ~surprised, qacc.get() + step, qacc.get()))
        converged.set(where(surprised, 0.0, 1.0))
        iteration.leave_unless(surprised.any())

        push = sparse.multiply(mass, step)
        smooth = step @ smooth_gradient.get(), step @ push
        length = _line_search(constraints, smooth, step @ gradient, surprised)
        qacc.set(choose(surprised, qacc.get() + step * length, qacc.get()))
        smooth_gradient.add(push * length)
        for _, row in _each(constraints):
            row.set(residual=row.residual + row.change * length)
    return qacc.get()


def _derivatives(
    mass: sparse.Matrix, smooth_gradient: Vector, constraints: list[Constraints]
) -> tuple[Vector, sparse.Matrix]:
    """The gradient and the Hessian of the whole cost."""
    coupled = {(i, j) for group in constraints for i in group.dofs for j in group.dofs if j <= i}
    hessian = {entry: Variable(mass.get(entry, 0.0)) for entry in sorted(coupled.union(mass))}
    gradient = Variables(smooth_gradient)
    for group, row in _each(constraints):
        axes, columns, stiffness = row.axes, row.jacobian.T, row.stiffness
        slope, curvature = group.cost.derivatives(row.residual)
        slope = (slope * stiffness) @ axes
        curvature = symmetric(axes.T @ (symmetric(curvature * stiffness) @ axes))
        for at, dof in enumerate(group.dofs):
            gradient.each[dof].add(slope @ columns[at])
            curved = curvature @ columns[at]
            for earlier, other in enumerate(group.dofs[: at + 1]):
                hessian[dof, other].add(columns[earlier] @ curved)
    return gradient.get(), {entry: x.get() for entry, x in hessian.items()}


def _surprise(constraints: list[Constraints], step: Vector) -> Number:
    """Also notes in each record the `change` that `step` makes to its residual."""
    total = Variable(0.0)
    for group, row in _each(constraints):
        change = row.axes @ (row.jacobian @ step[group.dofs])
        row.set(change=change)
        total.add(row.stiffness * group.cost.surprise(row.residual, change))
    return total.get()


def _line_search(
    constraints: list[Constraints], smooth: tuple[Number, Number], first_slope: Number, wanted: Mask
) -> Number:
    """How far to go along the step: Newton's method on the slope, kept inside a bracket.

    `smooth` is the slope and the curvature of the cost without its constraints, at the start.
    """
    length, low, high = Variable(1.0), Variable(0.0), Variable(4.0)
    with loop(MOST_SEARCH_STEPS) as search:
        at = length.get()
        derivatives = Variables([smooth[0] + at * smooth[1], smooth[1]])
        for group, row in _each(constraints):
            along = group.cost.along(row.residual + row.change * at, row.change)
            derivatives.add(vector(along) * row.stiffness)
        slope, curvature = derivatives.get()
        steep = wanted & (abs(slope) > first_slope * -FLAT_ENOUGH)
        search.leave_unless(steep.any())
        low.set(where(slope < 0, at, low.get()))
        high.set(where(slope < 0, high.get(), at))
        guess = at - slope / nonzero(curvature)
        inside = (guess > low.get()) & (guess < high.get())
        length.set(where(steep, where(inside, guess, (low.get() + high.get()) * 0.5), at))
    return length.get()
