"""Which simulator searches, and which verifies. Whatever is not as asked comes with its reason."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from mocontrol.policy import Network
from mocontrol.robots import Robot
from mocontrol.robots.model import Model
from mocontrol.simulators import BRAX_OWN, parity
from mocontrol.simulators.episodes import Episodes, Request, Simulator
from mocontrol.simulators.native import NativeSimulator
from mocontrol.simulators.simd.coverage import Pairs, converges, uncovered
from mocontrol.simulators.simd.simulator import SimdSimulator
from mocontrol.simulators.simplified import simplified

if TYPE_CHECKING:
    from mocontrol.simulators.physics import Physics


@dataclass(frozen=True)
class Choice:
    name: str
    simulator: Simulator
    notes: list[str] = field(default_factory=list)
    """Sentences for the user."""


class NotCovered(Exception):
    """The message completes "simd ..."."""


def for_search(name: str, robot: Robot, *, euler: bool, stop_overturned: bool) -> Choice:
    """The simulator `name`, or else the next that can: `brax`, then `simd`, then `mujoco`."""
    model, notes = Model(robot, euler=euler), list[str]()
    if name in BRAX_OWN or name == "brax":
        from mocontrol.simulators.compiled import CompiledSimulator
        from mocontrol.simulators.physics import BraxPhysics

        physics = _mjx(model, notes, euler=euler) if name == "brax" else BraxPhysics(robot, name)
        if physics:
            return Choice(name, CompiledSimulator(physics, stop_overturned=stop_overturned), notes)
        name = "simd"
    if name == "simd":
        try:
            simd = _checked_simd(model, stop_overturned=stop_overturned, searching=True)
            return Choice(name, simd, notes + _left_out(simd))
        except NotCovered as reason:
            notes.append(f"Using the much slower mujoco simulator, because simd {reason}.")
    return Choice("mujoco", NativeSimulator(model, stop_overturned=stop_overturned), notes)


def _mjx(model: Model, notes: list[str], *, euler: bool) -> Physics | None:
    """For the model, or for a simpler one. What is not as asked is added to `notes`."""
    from mocontrol.simulators.physics import Unsupported, supported_physics

    try:
        return supported_physics(model)
    except Unsupported as reason:
        refusal = f"MJX refuses the model ({reason})"
    simpler, dropped = simplified(model.robot, euler=euler)
    try:
        physics = supported_physics(simpler)
    except Unsupported as reason:
        notes.append(f"Simulating on the CPU, because MJX refuses the model ({reason}).")
        return None
    left_out = ", ".join(dropped or ["its sensors"])
    notes.append(f"{refusal}, so the search leaves out {left_out}. Verification has them all.")
    return physics


def for_deployment(name: str, robot: Robot) -> Choice:
    """The physics of the environment that controllers trained on `name` deploy in."""
    if name in BRAX_OWN:
        return for_search(name, robot, euler=False, stop_overturned=False)
    model = Model(robot)
    native = NativeSimulator(model)
    try:
        if not converges(model.mj):
            raise NotCovered("solves contacts fully, and this model's solver stops early")
        simd = _checked_simd(model, stop_overturned=False, searching=False)
    except NotCovered as reason:
        return Choice("mujoco", native, [f"Verifying in MuJoCo, because simd {reason}."])
    return Choice("simd", Exact(simd, native) if simd.pairs.watched else simd)


def _checked_simd(model: Model, *, stop_overturned: bool, searching: bool) -> SimdSimulator:
    if missing := uncovered(model.mj):
        raise NotCovered(f"does not cover {', '.join(missing)}")
    pairs, feet = Pairs.of(model.mj), {geom for foot in model.foot_geoms for geom in foot}
    if any(pair.with_floor and pair.second in feet for pair in pairs.watched):
        raise NotCovered("does not cover feet that are meshes or ellipsoids")
    watch = "control steps" if searching else "always"
    simd = SimdSimulator(model, stop_overturned=stop_overturned, watch=watch)  # type: ignore[arg-type]

    samples = parity.sample_steps(model)
    stepped = simd.step_once(samples.before, samples.actions)
    clear = stepped["strayed"][:, 0] == 0
    if clear.mean() < 0.1:
        raise NotCovered("cannot tell that this robot's parts are clear of each other")
    error = parity.error(model, samples.after[clear], stepped["qpos"][clear])
    if error > parity.TOLERANCE:
        raise NotCovered(f"differs from MuJoCo on this model, by {error:.1g} in one step")
    return simd


def _left_out(simd: SimdSimulator) -> list[str]:
    notes = []
    if watched := simd.pairs.watched:
        notes.append(
            f"The search leaves out the contacts of {len(watched)} pairs of geoms, such as boxes "
            "against each other. It counts such a touch as a fall. Verification has them all."
        )
    if not converges(simd.model.mj):
        notes.append("The search solves contacts fully, where the model's own solver stops early.")
    return notes


class Exact:
    """`simd`, with MuJoCo taking over each episode that comes to a contact that it leaves out."""

    on_device = False

    def __init__(self, simd: SimdSimulator, native: NativeSimulator) -> None:
        self._simd, self._native = simd, native
        self.dt, self.mass, self.rest = simd.dt, simd.mass, simd.rest

    def run(self, network: Network, request: Request) -> Episodes:
        episodes = self._simd.run(network, request)
        rows = np.flatnonzero(episodes.strayed)
        if len(rows):
            again = self._native.run(network, request.one_row_each().rows(rows))
            _replace_rows(episodes, rows, again)
        return episodes


def _replace_rows(old: tuple[object, ...], rows: np.ndarray, new: tuple[object, ...]) -> None:
    for ours, theirs in zip(old, new, strict=True):
        if isinstance(ours, tuple):
            _replace_rows(ours, rows, theirs)  # type: ignore[arg-type]
        elif isinstance(ours, np.ndarray):
            held = rows < len(ours)  # Trajectories may be of the first episodes only.
            ours[rows[held]] = theirs[held]  # type: ignore[index]
