"""The `mujoco` simulator: MuJoCo's C engine on every core, with controllers in NumPy."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor

import mujoco
import numpy as np
from mujoco import rollout

from mocontrol.policy import Layers, Network, last_layer, noisy_action
from mocontrol.robots.model import Model, no_mujoco_warnings
from mocontrol.simulators import usable_cores
from mocontrol.simulators.episodes import Episodes, Request, Trajectories

_TIME_AND_STATE = mujoco.mjtState.mjSTATE_FULLPHYSICS


class _Record:
    """Raw states of a batch, step-major so that one step's rows are close in memory."""

    def __init__(self, model: Model, request: Request) -> None:
        count, length = len(request.starts), request.length
        self.state = np.zeros((length + 1, count, model.state_size))
        self.state[0] = request.starts
        self.action = np.zeros((length, count, model.mj.nu), np.float32)
        self.contacts = np.zeros((length, count, len(model.robot.feet)), np.float32)
        self.power = np.zeros((length, count), np.float32)
        self.steps = np.full(count, length)
        self.fell = np.zeros(count, bool)
        self.diverged = np.zeros(count, bool)


class _Stepper:
    """Control steps of some rows, on some cores."""

    def __init__(self, model: Model, cores: int) -> None:
        self._model, self._pool = model, rollout.Rollout(nthread=cores if cores > 1 else 0)
        self._data = [mujoco.MjData(model.mj) for _ in range(cores)]
        # Under RK4 a step leaves the sensors of its first stage, and the contacts of its last.
        # Only `mj_step` on data of our own lets them be read again.
        self._by_hand = model.mj.opt.integrator == mujoco.mjtIntegrator.mjINT_RK4

    def step(self, state: np.ndarray, action: np.ndarray) -> tuple[np.ndarray, ...]:
        """The states before and after each physics step, the time that passed, and the sensors."""
        mj, rows, skip = self._model.mj, len(state), self._model.robot.frame_skip
        pooled, size = skip - self._by_hand, mujoco.mj_stateSize(mj, _TIME_AND_STATE)
        states = np.zeros((rows, skip + 1, size))
        states[:, 0, 1 : 1 + state.shape[1]] = state
        sensors = np.empty((rows, max(pooled, 1), mj.nsensordata))
        if pooled:
            stepped = np.empty((rows, pooled, size))
            self._pool.rollout(
                [mj] * rows,
                self._data,
                states[:, 0].copy(),
                np.repeat(action[:, None].astype(float), pooled, axis=1),
                skip_checks=True,
                nstep=pooled,
                state=stepped,
                sensordata=sensors,
            )
            states[:, 1 : pooled + 1] = stepped
        if self._by_hand:
            for row in range(rows):
                sensors[row, -1] = self._last_step(states[row], action[row])
        return states[..., 1 : 1 + state.shape[1]], states[:, -1, 0], sensors[:, -1]

    def _last_step(self, states: np.ndarray, action: np.ndarray) -> np.ndarray:
        mj, data = self._model.mj, self._data[0]
        mujoco.mj_setState(mj, data, states[-2], _TIME_AND_STATE)
        data.ctrl, data.qacc_warmstart = action, 0
        mujoco.mj_step(mj, data)
        mujoco.mj_sensorPos(mj, data)
        mujoco.mj_getState(mj, data, states[-1], _TIME_AND_STATE)
        return np.asarray(data.sensordata)


class NativeSimulator:
    """Steps a batch through `mujoco.rollout`.

    The batch is split between two Python threads, each with half the cores: while one holds
    the interpreter to compute actions, the other is in C. Finished episodes leave the batch.
    """

    on_device = traceable = False

    def __init__(self, model: Model, *, stop_overturned: bool = False, cores: int = 0) -> None:
        self.model, self.dt, self.mass, self.rest = model, model.dt, model.mass, model.rest
        # One robot is one island, so looking for them is wasted.
        model.mj.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_ISLAND)
        self._stop_overturned = stop_overturned
        self._busy = threading.Lock()
        cores = cores or usable_cores()
        shares = cores - cores // 2, cores // 2
        self._steppers = [_Stepper(model, share) for share in shares if share]

    def run(self, network: Network, request: Request) -> Episodes:
        request = request.one_row_each()
        record, halves = _Record(self.model, request), len(self._steppers)
        layers = network.raw_layers(np.asarray(request.genotypes, np.float32))
        layers = [(kernel, bias[:, None]) for kernel, bias in layers]
        # Divergence is detected and counted here.
        with self._busy, no_mujoco_warnings(), ThreadPoolExecutor(halves) as threads:
            jobs = [
                threads.submit(self._run_half, half, request, layers, record)
                for half in range(min(halves, len(request.starts)))
            ]
            for job in jobs:
                job.result()
        return self._episodes(record).recording(request.recorded)

    @np.errstate(all="ignore")
    def _run_half(self, half: int, request: Request, layers: Layers, record: _Record) -> None:
        model, robot = self.model, self.model.robot
        rows = np.arange(half, len(record.steps), len(self._steppers))
        layers = [(kernel[rows], bias[rows]) for kernel, bias in layers]
        for step in range(request.length):
            state = record.state[step, rows]
            seen = robot.observe(*model.split(state)[:2]).astype(np.float32)
            output = last_layer(layers, seen[:, None])[:, 0]
            noise = 0 if request.noise is None else request.noise[rows, step]
            action = robot.action_limit * noisy_action(output, noise, request.noise_before_tanh)
            states, elapsed, sensors = self._steppers[half].step(state, action)
            record.state[step + 1, rows], record.action[step, rows] = states[:, -1], action
            record.contacts[step, rows] = model.contacts(sensors)
            record.power[step, rows] = model.power(states, action)

            # On a bad number MuJoCo resets the simulation or stops it, so its clock falls behind.
            finite = (elapsed > model.dt * 0.999) & np.isfinite(
                states[:, -1].sum(1) + action.sum(1)
            )
            qpos, qvel, _ = model.split(states[:, -1])
            going = finite & robot.healthy(qpos, qvel) & ~model.stumbled(sensors)
            if self._stop_overturned:
                going &= ~robot.overturned(qpos)
            if going.all():
                continue
            record.steps[rows[~going]] = step + 1
            record.fell[rows[~going]] = True
            broken = rows[~finite]
            record.diverged[broken] = True
            record.state[step + 1, broken] = state[~finite]
            record.action[step, broken] = record.power[step, broken] = 0
            rows = rows[going]
            if not len(rows):
                return
            layers = [(kernel[going], bias[going]) for kernel, bias in layers]

    def _episodes(self, record: _Record) -> Episodes:
        robot, states = self.model.robot, record.state.swapaxes(0, 1)
        qpos, qvel, _ = self.model.split(states)
        trajectories = Trajectories(
            observation=robot.observe(qpos, qvel).astype(np.float32),
            action=record.action.swapaxes(0, 1),
            velocity=(np.diff(qpos[..., 0]) / self.dt).astype(np.float32),
            sideways=(np.diff(robot.sideways(qpos)) / self.dt).astype(np.float32),
            height=robot.height(qpos[:, 1:]).astype(np.float32),
            power=record.power.T,
            contacts=record.contacts.swapaxes(0, 1),
            lived=np.arange(len(record.action)) < record.steps[:, None],
        )
        return Episodes(
            totals=trajectories.totals(),
            fell=record.fell,
            overturned=(robot.overturned(qpos[:, 1:]) & trajectories.lived).any(1),
            diverged=record.diverged,
            strayed=np.zeros_like(record.fell),
            final=states[np.arange(len(states)), record.steps].astype(np.float32),
            trajectories=trajectories,
        )
