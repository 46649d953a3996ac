"""Which simulator searches, and which verifies. Whatever is not as asked comes with its reason."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mocontrol.compiler.background import in_background
from mocontrol.controllers.network import Network
from mocontrol.physics.coverage import Pairs, converges
from mocontrol.robots.model import Model
from mocontrol.simulators import AUTO, BRAX_OWN, usable_cores
from mocontrol.simulators.checked import Checked, Purpose, Unfit
from mocontrol.simulators.combined import BySize, Exact
from mocontrol.simulators.episodes import Simulator
from mocontrol.simulators.kernel.native import NativeSimulator
from mocontrol.tasks import Task, task_of

MJX_PATIENCE = 40.0
"""Seconds that MJX may take to compile, where `simd` could do the work instead."""

VERIFIED_AT_ONCE = 4096
"""Episodes on each GPU."""

Agree = Callable[[int], Sequence[int]]
"""Gives the highest of a number over the processes of a job, as the first of a list."""


@dataclass(frozen=True)
class Choice:
    name: str
    simulator: Simulator
    notes: list[str] = field(default_factory=list)
    """Lines for the user."""
    batch: int = 32
    """Full episodes that are a second or two of work."""


def for_search(
    name: str,
    task: Task,
    *,
    stop_tilt: float = math.inf,
    network: Network | None = None,
    episodes: int = 0,
    devices: Sequence[Any] = (),
    excluded: Mapping[str, str] | None = None,
    agree: Agree = lambda number: [number],
) -> Choice:
    """The simulator `name`, or else the next that can. `auto` is the fastest that can.

    Args:
        network: Of the controllers that it will run. By default, one without hidden layers.
        episodes: In one of this process's batches.
        devices: This process's accelerators.
        excluded: Simulators that are known not to do, each with the words that follow its name.
        agree: Makes every process of a job choose alike.
    """
    if name in BRAX_OWN:
        return _brax_own(name, task, stop_tilt)
    purpose = Purpose(
        task=task,
        network=network or _linear(task),
        stop_tilt=stop_tilt,
        episodes=episodes,
        devices=devices,
    )
    contest = _Contest(purpose, excluded or {}, agree)
    if name == AUTO and devices:
        winner = contest.fastest()
    else:
        order = {"brax": ["brax", "cuda"] if devices else ["brax"], "cuda": ["cuda"]}.get(name, [])
        tried = map(contest.check, [] if name == "mujoco" else [*order, "simd"])
        winner = next(filter(None, tried), None)
    if winner:
        return Choice(winner.name, winner.simulator, contest.notes + winner.notes)
    if name != "mujoco":
        contest.notes.append("That leaves the much slower mujoco simulator.")
    return Choice("mujoco", purpose.mujoco().simulator, contest.notes)


@dataclass
class _Contest:
    """A simulator that fails in any process of a job is out in all of them."""

    purpose: Purpose
    excluded: Mapping[str, str]
    agree: Agree
    notes: list[str] = field(default_factory=list)

    def fastest(self) -> Checked | None:
        passed = list(filter(None, map(self.check, ("cuda", "simd"))))
        rates = {each.name: self._rate(each) for each in passed}
        # MJX makes thousands of launches for a step, where `cuda` makes one for all its episodes.
        # So its compilation is worth a wait only if `cuda` is out.
        if not rates.get("cuda"):
            brax = self.check("brax", patience=MJX_PATIENCE if rates.get("simd") else None)
            if brax:
                passed.append(brax)
                rates["brax"] = self._rate(brax)
        timed = [each for each in passed if rates[each.name]]
        if len(timed) > 1:
            listed = ", ".join(f"{each.name} {rates[each.name]:,}" for each in timed)
            self.notes.append(f"Steps a second, in a moment's trial: {listed}.")
        return max(timed, key=lambda each: rates[each.name], default=None)

    def check(self, name: str, patience: float | None = None) -> Checked | None:
        def checked() -> Checked:
            if name in self.excluded:
                raise Unfit(self.excluded[name])
            work: Callable[[], Checked] = getattr(self.purpose, name)
            if patience is None:
                return work()
            try:
                return in_background(work).result(patience)
            except TimeoutError:
                raise Unfit(f"did not compile within {patience:.0f} s") from None

        return self._everywhere(name, checked)  # type: ignore[no-any-return]

    def _rate(self, checked: Checked) -> int:
        """Of the slowest process, or 0 if it fails."""
        rate = self._everywhere(checked.name, checked.steps_per_second)
        return -self.agree(-min(max(round(rate), 1), 2**31 - 1))[0] if rate else 0

    def _everywhere(self, name: str, work: Callable[[], Any]) -> Any:
        """What `work` gives, or `None` and a note."""
        try:
            result, reason = work(), "failed in another process of the job"
        except Unfit as unfit:
            result, reason = None, str(unfit)
        if not self.agree(result is None)[0]:
            return result
        self.notes.append(f"Not using {name}, which {reason}.")
        return None


def for_deployment(
    name: str, task: Task, network: Network | None = None, devices: Sequence[Any] = ()
) -> Choice:
    """The physics of the environment that controllers trained on `name` deploy in.

    `devices` are this process's accelerators, which take the large batches if `cuda` can.
    """
    if name in BRAX_OWN:
        return _brax_own(name, task, math.inf)
    task = task_of(Model(task.robot), task.worlds.conditions, task.added_terms)
    purpose, native = Purpose(task=task, network=network or _linear(task)), NativeSimulator(task)
    try:
        if not converges(purpose.model.mj):
            raise Unfit("solves contacts fully, and this model's solver stops early")
        on_the_cpu = replace(purpose, episodes=VERIFIED_AT_ONCE if devices else 0).simd()
    except Unfit as reason:
        return Choice("mujoco", native, [f"Verifying in MuJoCo, because simd {reason}."])
    chosen = Choice("simd", on_the_cpu.simulator, batch=128 * usable_cores())
    if devices:
        batch = VERIFIED_AT_ONCE * len(devices)
        try:
            on_the_gpu = replace(purpose, episodes=batch, devices=devices).cuda()
            # A GPU takes about as long for a few episodes as for the whole batch.
            fewest = batch * on_the_cpu.steps_per_second() / on_the_gpu.steps_per_second()
            if fewest < batch:
                both = BySize(on_the_cpu.simulator, on_the_gpu.simulator, fewest)
                chosen = Choice("cuda", both, batch=batch)
        except Unfit as reason:
            chosen.notes.append(f"Verifying on the CPU, because cuda {reason}.")
    if Pairs.of(task.model.mj).watched or "ground" in task.worlds.varied:
        return replace(chosen, simulator=Exact(chosen.simulator, native))
    return chosen


def _brax_own(name: str, task: Task, stop_tilt: float) -> Choice:
    from mocontrol.simulators.brax.physics import BraxPhysics
    from mocontrol.simulators.brax.rollout import CompiledSimulator

    return Choice(
        name,
        CompiledSimulator(BraxPhysics(task.robot, name, task.added_terms), stop_tilt=stop_tilt),
    )


def _linear(task: Task) -> Network:
    inputs = task.observation.size
    return Network((inputs, task.robot.actions), (0.0,) * inputs, (1.0,) * inputs)
