"""What a robot is: plain data, and the rules that read its state."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.compiler.functions import arctan2, maximum, wrapped
from mocontrol.compiler.numbers import Number, Truth, Vector, sqrt

EPISODE_STEPS = 1000
"""Length of a deployment episode, as in Gymnasium."""

GRAVITY = 9.81

ENV_PREFIX = "mocontrol.runtime.environments:mocontrol/"
"""With the module in front, `gymnasium.make` imports it, which registers the environment."""

CUSTOM_ENV_ID = f"{ENV_PREFIX}Robot-v0"

POINTS, AXES = np.array([1, -1, 1]), np.array([-1, 1, -1])
"""The signs that swap left and right. An axis of rotation mirrors the other way from a point."""

Range = tuple[float, float]


@dataclass(frozen=True)
class Robot:
    """A legged robot that faces +x.

    The first joints of its model carry the torso: one free joint, or for a `planar` robot a slide
    along x, a slide along z and a hinge about y. The rules take `qpos` and `qvel` as vectors of
    any of the compiler's numbers, so every simulator runs the same ones.
    """

    name: str
    env_id: str
    model: str
    """File name among Gymnasium's assets; for a user's robot, a key of `files`."""
    planar: bool
    positions: int
    velocities: int
    frame_skip: int
    step_seconds: float
    feet: dict[str, str | list[str]]
    """Readable name -> its geom, or its geoms."""
    motors: tuple[str, ...]
    """Readable names, in the order of the action."""
    legs: dict[str, tuple[str, ...]] = field(default_factory=dict)
    floor: str = "floor"
    height_offset: float = 0.0
    """Added to the root's z coordinate, gives the torso's height."""
    healthy_height: Range | None = None
    healthy_tilt: float | None = None
    """Largest angle between the torso's up axis and the vertical, in radians."""
    healthy_state: float | None = None
    """Largest magnitude of the pitch, any joint angle or any velocity."""
    overturned_tilt: float = 1.2
    """Tilt past which the robot is not walking, even if its health rule lets it live."""
    velocity_clip: float | None = None
    reset_noise: float = 0.1
    reset_velocity: Literal["normal", "uniform"] = "normal"
    start_keyframe: str | None = None
    control_cost: float = 0.1
    healthy_reward: float = 0.0
    extra_observations: int = 0
    """Numbers that the environment appends to the observation, and that controllers ignore."""
    action_limit: float = 1.0
    """Actions are within plus and minus this."""
    activations: int = 0
    """How many of its motors have a filter, and so a state."""
    feet_only: bool = False
    """Whether the episode ends when anything but a foot is on the floor."""
    energy: Literal["actions", "power"] = "actions"
    """What the energy figure averages: the sum of squared actions, or mechanical power in W."""
    task: str = "forward"
    """What it sees and is asked to do: one of `tasks.TASKS`."""
    command_range: tuple[Range, ...] = ()
    """If it is steered: the least and the most of forward m/s, sideways m/s and turn rad/s."""
    actuators: tuple[int, ...] = ()
    """The model's actuator for each of `motors`, unless those are simply the first."""
    mount: tuple[float, ...] = (1.0, 0.0, 0.0, 0.0)
    """The torso's frame, as a quaternion in the one that the user's model gave it."""
    # These follow from the model, and a robot stored in format 1 lacks them.
    heading: float = field(default=0.0, compare=False)
    """The torso's angle about the vertical in its start pose, in radians."""
    stature: float = field(default=1.0, compare=False)
    """About how high the torso is when it stands, in m."""
    mass: float = field(default=1.0, compare=False)
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    """The model and its assets, for a user's robot."""

    @property
    def actions(self) -> int:
        return len(self.motors)

    @property
    def speed_scale(self) -> float:
        """About its top speed, in m/s. Animals of any size run at like Froude numbers."""
        return 2.5 * math.sqrt(GRAVITY * self.stature)

    @property
    def front(self) -> np.ndarray:
        """The robot's forward, left and up, as columns in the torso's frame."""
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])

    @property
    def energy_unit(self) -> str:
        """What the energy figure is, in words."""
        return "W of mechanical power" if self.energy == "power" else "sum of squared actions"

    @property
    def state_size(self) -> int:
        """Of `qpos`, `qvel` and the motors' activations."""
        return self.positions + self.velocities + self.activations

    @property
    def foot_geoms(self) -> list[list[str]]:
        return [[geoms] if isinstance(geoms, str) else geoms for geoms in self.feet.values()]

    @property
    def power_intervals(self) -> int:
        """Parts of a step over which power is measured: each physics step, if it is the energy."""
        return self.frame_skip if self.energy == "power" else 1

    @property
    def hidden_positions(self) -> int:
        """Leading entries of `qpos` that are not observed: the place on the floor."""
        return 1 if self.planar else 2

    def height(self, qpos: Vector) -> Number:
        return qpos[self.hidden_positions] + self.height_offset

    def sideways(self, qpos: Vector) -> Number:
        """The torso's place along y."""
        return 0.0 if self.planar else qpos[1]

    def tilt(self, qpos: Vector) -> Number:
        """Of the torso's up axis from the vertical, in radians."""
        if self.planar:
            return abs(qpos[2])
        w, x, y, z = qpos[3:7]
        return 2 * arctan2(sqrt(x * x + y * y), sqrt(w * w + z * z))

    def yaw(self, qpos: Vector) -> Number:
        """How far the torso has turned from `heading`, in radians from -pi to pi."""
        return 0.0 if self.planar else wrapped(2 * arctan2(qpos[6], qpos[3]) - self.heading)

    @property
    def can_fall(self) -> bool:
        """Whether sinking or tipping ends its episode."""
        low, _ = self.healthy_height or (-np.inf, np.inf)
        return bool(np.isfinite(low)) or self.healthy_tilt is not None or self.feet_only

    @property
    def balances(self) -> bool:
        return len(self.feet) <= 2 and self.can_fall

    @property
    def teeters(self) -> bool:
        """Whether it balances in three dimensions, where it is hard to stop or turn."""
        return self.balances and not self.planar

    @property
    def turning_reach(self) -> float:
        """How far off its course a controller is expected to find its way back, in radians."""
        return 0.5 if self.balances else 0.9

    def danger(self, qpos: Vector) -> Number:
        """How near it is to falling or overturning: 0 at ease, and 1 at a limit."""
        danger = self.tilt(qpos) / min(self.healthy_tilt or np.inf, self.overturned_tilt)
        low, high = self.healthy_height or (-np.inf, np.inf)
        if np.isfinite(high - low):
            danger = maximum(danger, abs(2 * self.height(qpos) - low - high) / (high - low))
        return danger

    def overturned(self, qpos: Vector) -> Truth:
        return self.tilt(qpos) > self.overturned_tilt

    def healthy(self, qpos: Vector, qvel: Vector, stumbled: Number = 0.0) -> Truth:
        """False where the episode terminates. `stumbled` is 1 if more than a foot is down."""
        low, high = self.healthy_height or (-np.inf, np.inf)
        healthy = (self.height(qpos) > low) & (self.height(qpos) < high)
        if self.healthy_tilt is not None:
            healthy &= self.tilt(qpos) < self.healthy_tilt
        if self.healthy_state is not None:
            for x in (*qpos[2:], *qvel):
                healthy &= abs(x) < self.healthy_state
        if self.feet_only:
            healthy &= stumbled < 0.5
        return healthy

    def start(self, rng: np.random.Generator, rest: np.ndarray) -> np.ndarray:
        """A start around the state `rest`, drawn from `rng` exactly as Gymnasium draws it."""
        noise, start = self.reset_noise, rest.copy()
        start[: self.positions] += rng.uniform(-noise, noise, self.positions)
        if self.reset_velocity == "normal":
            velocity = noise * rng.standard_normal(self.velocities)
        else:
            velocity = rng.uniform(-noise, noise, self.velocities)
        start[self.positions : self.positions + self.velocities] = velocity
        return start

    def scattered(self, rest: np.ndarray, uniform: Array, normal: Array) -> Array:
        """Starts distributed as `start`'s, from draws `[..., state]` in (-1, 1) and of N(0, 1)."""
        at = np.arange(len(rest))
        moving = (at >= self.positions) & (at < self.positions + self.velocities)
        gaussian = moving & (self.reset_velocity == "normal")
        even = (at < self.positions) | (moving & ~gaussian)
        return rest.astype(np.float32) + self.reset_noise * (uniform * even + normal * gaussian)
