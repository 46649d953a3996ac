"""The `mujoco` simulator: the kernel of whole episodes calls back, and MuJoCo steps each lane."""

from __future__ import annotations

import ctypes
import math
import queue
from dataclasses import replace

import mujoco
import numpy as np

from mocontrol.compiler.cpu import Kernel, Target
from mocontrol.compiler.numbers import vector
from mocontrol.compiler.tracer import Pointer, loop
from mocontrol.controllers.network import Network
from mocontrol.physics.actuation import Motors, State
from mocontrol.physics.engine import Engine
from mocontrol.physics.step import Meter
from mocontrol.robots.model import no_mujoco_warnings
from mocontrol.simulators.episodes import Episodes, Request
from mocontrol.simulators.kernel.threads import Episodic, Threaded
from mocontrol.tasks import Task

LANES = 8
"""MuJoCo steps them in turn. More share out the work in Python, but the episodes less evenly."""

_STEP = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.POINTER(ctypes.c_float), ctypes.c_int64)


class NativeSimulator(Threaded):
    def __init__(self, task: Task, *, stop_tilt: float = math.inf, cores: int = 0) -> None:
        target = replace(Target.host(), lanes=LANES)
        super().__init__(task, stop_tilt=stop_tilt, cores=cores, target=target)
        self._efforts = Kernel(self._measure_efforts, [Pointer, Pointer], target)
        self._idle: queue.SimpleQueue[_Lanes] = queue.SimpleQueue()

    def _measure_efforts(self, states: Pointer, block: Pointer) -> None:
        """Traced. `states` has those at the ends of each interval."""
        model, given = self.task.model, self.task.block.load_all(block)
        meter = Meter(model, Motors(model.mj), given)
        with loop(model.robot.power_intervals) as each:
            ends = (states.row((each.index + end) * model.state_size) for end in (0, 1))
            rows = (vector(at[row] for row in range(model.state_size)) for at in ends)
            meter.add(*(State(*model.split(state)) for state in rows))
        self.task.block.store(block, **meter.fields())

    def run(self, network: Network, request: Request) -> Episodes:
        with no_mujoco_warnings():  # Divergence is detected and counted here.
            return super().run(network, request)

    def _work(self, episodes: Episodic) -> None:
        try:
            lanes = self._idle.get_nowait()
        except queue.Empty:
            lanes = _Lanes(self.task)
        failures: list[BaseException] = []

        def step(_: int, address: ctypes._Pointer[ctypes.c_float], count: int) -> None:
            block = np.ctypeslib.as_array(address, (self.task.block.size, LANES))
            try:
                self._efforts(lanes.step(self.task.block.split(block.T)), block)
            except BaseException as error:  # It cannot pass through the kernel.
                failures.append(error)
                block[:] = np.nan

        function = _STEP(step)
        episodes(ctypes.cast(function, ctypes.c_void_p).value or 0, 0)
        if failures:
            raise failures[0]
        self._idle.put(lanes)


class _Lanes:
    """A robot in MuJoCo for each lane of one thread."""

    def __init__(self, task: Task) -> None:
        self._model, self._pushed = task.model, "push" in task.worlds.varied
        self._engines = [Engine(task.model, task.worlds.varied) for _ in range(LANES)]
        for engine in self._engines:  # One robot is one island, so looking for them is wasted.
            engine.mj.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_ISLAND)

    @np.errstate(all="ignore")
    def step(self, block: dict[str, np.ndarray]) -> np.ndarray:
        """`block` has views of the kernel's memory. Gives `[intervals + 1, state, lanes]`."""
        model, controls = self._model, block.keys() & {"ctrl", "early", "lag"}
        states = np.zeros((LANES, model.robot.power_intervals + 1, model.state_size))
        origins, begun = np.zeros((LANES, 3)), block["begun"][:, 0].tolist()
        for lane in block["active"][:, 0].nonzero()[0].tolist():
            engine = self._engines[lane]
            if not begun[lane]:
                engine.begin({name: rows[lane].astype(float) for name, rows in block.items()})
            elif self._pushed:
                engine.data.qvel = block["qvel"][lane]
            origins[lane] = engine.origin()
            states[lane] = engine.step({name: block[name][lane] for name in controls})
            for name, values in engine.feet.read(engine.data, origins[lane]).items():
                block[name][lane] = values
        qpos, block["qvel"][:], block["act"][:] = model.split(states[:, -1])
        block["qpos"][:], block["begun"][:] = qpos - model.translation(origins), 1
        return np.ascontiguousarray(states.transpose(1, 2, 0), np.float32)
