"""The `mujoco` simulator: MuJoCo's C engine on every core, with controllers in NumPy."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import mujoco
import numpy as np
from mujoco import rollout

from mocontrol.policy import Layers, Network, act
from mocontrol.robots.model import Model, no_mujoco_warnings
from mocontrol.simulators import usable_cores
from mocontrol.simulators.episodes import Episodes


class _Record:
    """Raw states of a batch, step-major so that one step's rows are close in memory."""

    def __init__(self, model: Model, seeds: np.ndarray, length: int) -> None:
        count, mj, robot = len(seeds), model.mj, model.robot
        size = mujoco.mj_stateSize(mj, mujoco.mjtState.mjSTATE_FULLPHYSICS)
        self.qpos = slice(1, 1 + mj.nq)  # A state starts with its time.
        self.qvel = slice(1 + mj.nq, 1 + mj.nq + mj.nv)
        self.state = np.zeros((length + 1, count, size))
        self.action = np.zeros((length, count, mj.nu), np.float32)
        self.contacts = np.zeros((length, count, len(robot.feet)), bool)
        self.steps = np.full(count, length)
        self.fell = np.zeros(count, bool)
        self.diverged = np.zeros(count, bool)
        for state, seed in zip(self.state[0], seeds, strict=True):
            rng = np.random.default_rng(int(seed))
            state[self.qpos], state[self.qvel] = robot.start(rng, model.pose)


class NativeSimulator:
    """Steps a batch through `mujoco.rollout`. A seed gives Gymnasium's start state for that seed.

    The batch is split between two Python threads, each with half the cores: while one holds
    the interpreter to compute actions, the other is in C. Finished episodes leave the batch.
    """

    on_device = False

    def __init__(self, model: Model, *, stop_overturned: bool = False, cores: int = 0) -> None:
        self.model, self.dt, self.mass = model, model.dt, model.mass
        # One robot is one island, so looking for them is wasted.
        model.mj.opt.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_ISLAND)
        self._stop_overturned = stop_overturned
        cores = cores or usable_cores()
        shares = [share for share in (cores - cores // 2, cores // 2) if share]
        self._pools = [rollout.Rollout(nthread=share if share > 1 else 0) for share in shares]
        self._data = [[mujoco.MjData(model.mj) for _ in range(share)] for share in shares]

    def run(
        self,
        network: Network,
        genotypes: np.ndarray,
        seeds: np.ndarray,
        length: int,
        noise: np.ndarray | None = None,
    ) -> Episodes:
        record = _Record(self.model, seeds, length)
        layers = network.raw_layers(np.asarray(genotypes, np.float32))
        layers = [(kernel, bias[:, None]) for kernel, bias in layers]
        lanes = len(self._pools)
        # Divergence is detected and counted here.
        with no_mujoco_warnings(), ThreadPoolExecutor(lanes) as threads:
            jobs = [
                threads.submit(self._run_lane, lane, record, layers, noise)
                for lane in range(min(lanes, len(seeds)))
            ]
            for job in jobs:
                job.result()
        return self._episodes(record)

    @np.errstate(all="ignore")
    def _run_lane(
        self, lane: int, record: _Record, layers: Layers, noise: np.ndarray | None
    ) -> None:
        model, robot = self.model, self.model.robot
        mj, skip = model.mj, robot.frame_skip
        rows = np.arange(lane, len(record.steps), len(self._pools))
        layers = [(kernel[rows], bias[rows]) for kernel, bias in layers]
        state = record.state[0, rows]
        states = np.empty((len(rows), skip, state.shape[1]))
        sensors = np.empty((len(rows), skip, mj.nsensordata))
        control = np.empty((len(rows), skip, mj.nu))
        for step in range(len(record.action)):
            seen = robot.observe(state[:, record.qpos], state[:, record.qvel])
            action = act(layers, seen.astype(np.float32)[:, None])
            if noise is not None:
                action = np.minimum(np.maximum(action + noise[rows, step, None], -1), 1)
            control[:] = action
            state[:, 0] = 0
            self._pools[lane].rollout(
                [mj] * len(rows),
                self._data[lane],
                state,
                control,
                skip_checks=True,
                nstep=skip,
                state=states,
                sensordata=sensors,
            )
            state = states[:, -1].copy()
            record.state[step + 1, rows] = state
            record.action[step, rows] = action[:, 0]
            record.contacts[step, rows] = model.contacts(sensors[:, -1])

            # On a bad number MuJoCo resets the simulation or stops it, so its clock falls behind.
            sound = (state[:, 0] > model.dt * 0.999) & np.isfinite(
                state.sum(1) + action.sum((1, 2))
            )
            going = sound & robot.healthy(state[:, record.qpos], state[:, record.qvel])
            if self._stop_overturned:
                going &= ~robot.overturned(state[:, record.qpos])
            if going.all():
                continue
            record.steps[rows[~going]] = step + 1
            record.fell[rows[~going]] = True
            broken = rows[~sound]
            record.diverged[broken] = True
            record.state[step + 1, broken] = record.state[step, broken]
            record.action[step, broken] = 0
            rows, state = rows[going], state[going]
            if not len(rows):
                return
            layers = [(kernel[going], bias[going]) for kernel, bias in layers]
            states, sensors, control = (part[: len(rows)] for part in (states, sensors, control))

    def _episodes(self, record: _Record) -> Episodes:
        model, robot = self.model, self.model.robot
        state, action = record.state.swapaxes(0, 1), record.action.swapaxes(0, 1)
        qpos, qvel = state[..., record.qpos], state[..., record.qvel]
        lived = np.arange(action.shape[1]) < record.steps[:, None]
        return Episodes(
            observation=robot.observe(qpos, qvel).astype(np.float32),
            action=action,
            velocity=(np.diff(qpos[..., 0]) / self.dt).astype(np.float32),
            height=robot.height(qpos[:, 1:]).astype(np.float32),
            power=model.power(qpos[:, :-1], qpos[:, 1:], action).astype(np.float32),
            contacts=record.contacts.swapaxes(0, 1),
            lived=lived,
            fell=record.fell,
            overturned=(robot.overturned(qpos[:, 1:]) & lived).any(1),
            diverged=record.diverged,
        )
