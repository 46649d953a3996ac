"""Every setting of a run. The defaults are the paper's; `presets.py` says what differs."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from mocontrol.settings.algorithms import ALGORITHMS
from mocontrol.simulators import AUTO, ON_THE_HOST

SHARES = ("injection_share", "reevaluation_share")
_BATCH_SOURCES = ("ppo_share", "expert_share", "es_share", "mirror_share", "rhythm_share")
EXTRA_SOURCES = (*_BATCH_SOURCES, "pace_share")
"""The shares of the emitters that no baseline gets."""

LATER_SHARES = ("confirmation_share", *_BATCH_SOURCES)
"""A preset's values of these give way to the shares of a batch that a user asks for. The pilot's
share is of the time."""


def _setting(default: Any, description: str, *, acceleration: bool = False, **limits: Any) -> Any:
    extra: dict[str, Any] = {"acceleration": acceleration}
    return Field(default, description=description, json_schema_extra=extra, **limits)


def _acceleration(default: Any, description: str, **limits: Any) -> Any:
    """A departure from the paper that speeds learning up. Its default turns it off."""
    return _setting(default, description, acceleration=True, **limits)


Widths = Annotated[
    tuple[Annotated[int, Field(ge=1, le=4096)], ...], Field(min_length=1, max_length=8)
]


class Settings(BaseModel):
    """The resolved settings of a run: typed, bounded and immutable."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    # The run
    robot: str = _setting("ant", "A built-in robot, or the name in a robot file.")
    preset: str = _setting("paper", "The preset that the other settings start from.")
    algo: str = _setting("mome-pgx", "The algorithm.")
    simulator: str = _setting(AUTO, "What steps the physics of the search.")
    seed: int = _setting(0, "Seeds everything random.", ge=0, lt=2**31)
    minutes: float | None = _setting(None, "Time limit of the whole command.", gt=0, le=1e6)
    iterations: int | None = _setting(
        None, "Batches to evaluate, the initial one included.", ge=1, le=10**8
    )
    start_from: str | None = _setting(None, "A repertoire whose controllers start the search.")
    checkpoint_seconds: float = _setting(120.0, "Time between checkpoints.", ge=0)
    tensorboard: bool = _setting(False, "Also log the metrics for TensorBoard.")

    # The task
    objectives: tuple[str, ...] = _setting(
        ("speed", "energy"), "What is traded off.", min_length=2, max_length=6
    )
    descriptor: tuple[str, ...] | None = _setting(
        None,
        "Names of a descriptor passed from Python. Unset means foot contacts.",
        min_length=1,
        max_length=16,
    )
    conditions: dict[str, Any] | None = _setting(
        None,
        "The worlds to train in, and to measure robustness in: a level such as `0.5`, "
        "`payload=0:4,friction=0.5`, a table, or a `Conditions`.",
    )
    breed_in_conditions: bool = _setting(
        True, "Whether the whole search is in those worlds, or only the pilot's changes of pace."
    )
    scoring: Literal["paper", "deployment"] = _setting(
        "paper",
        "`paper` sums over the steps lived, with energy as a weighted 2-norm. `deployment` "
        "averages the figures that users see, and scores the steps after a fall or a roll-over "
        "as the worst.",
    )
    drift_cost: float = _setting(
        0.0,
        "Under `deployment`, the speed lost for each m/s of drift sideways. Unless it is 0, "
        "verification aims each controller straight ahead.",
        ge=0,
        le=100,
    )
    overturn_margin: float = _setting(
        0.0,
        "Under `deployment`, the search takes a tilt this share short of a roll-over for one.",
        ge=0,
        lt=1,
    )
    fixed_start: bool = _setting(True, "Start every training episode from the same state.")
    integrator: Literal["euler", "stock"] = _setting(
        "euler",
        "Integrator of the search: Euler, or the model's own. Verification uses the model's.",
    )

    # The search
    batch_size: int = _setting(256, "Episodes per iteration.", ge=4, le=262_144)
    cells: int = _setting(128, "Cells of the archive.", ge=1, le=100_000)
    front_size: int = _setting(50, "Most solutions on one cell's front.", ge=1, le=1000)
    policy_hidden: Widths = _setting((64, 64), "Hidden layers of a controller.")
    genetic_share: float = _setting(
        0.5, "Share of mutated offspring made by Iso+LineDD.", ge=0, le=1
    )
    iso_sigma: float = _setting(0.005, "Iso+LineDD's isotropic deviation.", ge=0, le=10)
    line_sigma: float = _setting(0.05, "Iso+LineDD's deviation towards the mate.", ge=0, le=10)
    emitters: dict[str, Annotated[float, Field(gt=0, lt=1)]] | None = _setting(
        None, "Names of emitters passed from Python, with their shares of the batch."
    )
    adaptive_shares: bool = _setting(False, "Move offspring to the emitters that succeed most.")

    # TD3 and gradient mutation
    buffer_size: int = _setting(1_000_000, "Transitions in the replay buffer.", ge=1, le=10**8)
    critic_hidden: Widths = _setting((256, 256), "Hidden layers of a critic.")
    critic_batch: int = _setting(256, "Transitions per critic or mutation step.", ge=1, le=65_536)
    critic_steps: int = _setting(300, "Updates of each critic per iteration.", ge=1, le=100_000)
    gradient_steps: int = _setting(100, "Steps of one gradient mutation.", ge=1, le=10_000)
    critic_rate: float = _setting(3e-4, "Learning rate of the critics.", gt=0)
    actor_rate: float = _setting(3e-4, "Learning rate of the actors.", gt=0)
    policy_rate: float = _setting(1e-3, "Learning rate of gradient mutation.", gt=0)
    policy_noise: float = _setting(0.2, "Deviation of the noise on target actions.", ge=0, le=2)
    noise_clip: float = _setting(0.2, "Bound on that noise.", ge=0, le=2)
    policy_delay: int = _setting(2, "Critic updates per actor update.", ge=1, le=16)
    target_rate: float = _setting(0.005, "Step of the target networks.", gt=0, le=1)
    discount: float = _setting(0.99, "Discount per step.", gt=0, lt=1)
    precision: Literal["auto", "float32", "bfloat16"] = _setting(
        "auto",
        "Operands of the critics' hidden products. `auto` is bfloat16 where the hardware has it.",
    )

    # Accelerations
    episode_length: int = _acceleration(1000, "Steps of a training episode.", ge=1, le=10_000)
    conditioning: Literal["none", "preferences", "targets"] = _acceleration(
        "none",
        "Give one actor and its per-objective critic heads a goal as input: weights on the "
        "objectives, or a target speed with prices and weights on the feet's contact.",
    )
    injection_share: float = _acceleration(
        0.0, "Share of the batch that is the actor at random goals.", ge=0, lt=1
    )
    reevaluation_share: float = _acceleration(
        0.0, "Share that evaluates members again.", ge=0, lt=1
    )
    n_step: int = _acceleration(1, "Steps of reward before bootstrapping.", ge=1, le=20)
    alive_bonus: float = _acceleration(
        0.0, "Reward per step lived, for the critics only.", ge=0, le=100
    )
    reward_scale: float = _acceleration(1.0, "Multiplies the critics' rewards.", gt=0, le=1000)
    layer_norm: bool = _acceleration(False, "RMS-normalise the critics' first layer.")
    action_penalty: float = _acceleration(
        0.0, "Penalty on the squared output before tanh.", ge=0, le=10
    )
    actor_averaging: float = _acceleration(
        0.0, "Decay of the average that is offered as the actor.", ge=0, lt=1
    )
    scale_observations: bool = _acceleration(False, "Centre and scale the observations.")
    overlap: bool = _acceleration(
        False, "Train the critics beside the physics, on data one iteration old."
    )
    replay_share: float = _acceleration(
        1.0, "Share of the batch whose steps go to the replay buffer.", gt=0, le=1
    )
    sigma_range: float = _acceleration(
        1.0,
        "Each genetic offspring divides `iso_sigma` and `line_sigma` by random factors of up to "
        "this.",
        ge=1,
        le=10_000,
    )
    confirmation_share: float = _acceleration(
        0.0, "Share that evaluates promising newcomers again, before they may enter.", ge=0, lt=1
    )
    ppo_share: float = _acceleration(
        0.0, "Share that is an actor trained by PPO, at random goals.", ge=0, lt=1
    )
    expert_share: float = _acceleration(
        0.0,
        "Share that is a second such actor, for top speed alone, if speed is the first objective.",
        ge=0,
        lt=1,
    )
    es_share: float = _acceleration(
        0.0, "Share that is an evolution strategy, climbing from the best member.", ge=0, lt=1
    )
    mirror_share: float = _acceleration(
        0.0,
        "Share that is members in mirror image, if the robot has a left and a right.",
        ge=0,
        lt=1,
    )
    rhythm_share: float = _acceleration(
        0.0,
        "Share that is rhythmic controllers, climbing towards empty cells. For robots in three "
        "dimensions that stand by themselves.",
        ge=0,
        lt=1,
    )

    pace_share: float = _acceleration(
        0.0,
        "Share of the search, at its end, in which a pilot learns to drive the fastest gait at "
        "any speed. It is what `switching` and `tracking` need.",
        ge=0,
        lt=1,
    )
    pilot_share: float = _acceleration(
        0.0,
        "Share of the budget in which a pilot first learns by PPO to follow commands. Members then "
        "descend from it, and mutation changes only their style and pace.",
        ge=0,
        le=0.95,
    )

    # Details of the accelerations
    relabel_share: float = _setting(
        0.5, "Share of transitions replayed under a random goal.", ge=0, le=1
    )
    sprint_share: float = _setting(0.3, "Share of targets that ask for top speed.", ge=0, le=1)
    gait_share: float = _setting(
        0.35, "Share of targets that ask for a pattern of foot contact.", ge=0, le=1
    )
    sprint_price: float = _setting(
        0.1, "Highest price of a unit of energy in sprints and gaits, m/s.", ge=0, le=100
    )
    pace_price: float = _setting(
        0.6, "Highest price of a unit of energy at a set pace, m/s.", gt=0, le=100
    )
    gait_weight: float = _setting(
        1.0, "Reward for a foot that does as the goal asks, m/s.", ge=0, le=100
    )
    gait_pace: float = _setting(
        0.0,
        "Targets with a gait ask for up to this share of the top speed. At 0 most are slow.",
        ge=0,
        le=2,
    )
    warm_up_speed: float = _setting(
        1.5, "Most goals are sprints until the top speed reaches this, m/s.", ge=0, le=100
    )
    speed_scale: float = _setting(5.0, "About the robot's top speed, m/s.", gt=0, le=100)

    confirmation_episodes: int = _setting(
        3,
        "Episodes that confirm a newcomer. If it is steered, all but one are trials.",
        ge=1,
        le=100,
    )
    es_sigma: float = _setting(0.02, "Deviation of an evolution strategy's trials.", gt=0, le=10)
    es_rate: float = _setting(
        0.25, "Step of an evolution strategy, as a share of its trials' deviation.", gt=0, le=10
    )
    ppo_robots: int = _setting(512, "Robots that practise for PPO, side by side.", ge=8, le=262_144)
    ppo_rounds: int = _setting(1, "Rounds of that practice in an iteration.", ge=1, le=100)
    pace_rounds: int = _setting(1, "The same, for the pilot of `pace_share`.", ge=1, le=100)
    expert_starts: int = _setting(
        1,
        "Times that the expert starts from nothing, before the best start goes on.",
        ge=1,
        le=1000,
    )
    expert_trial: int = _setting(300, "Rounds of practice in each such start.", ge=1, le=10**6)
    expert_haste: int = _setting(1, "Its rounds in an iteration, during the starts.", ge=1, le=100)
    expert_push: float = _setting(
        0.0, "The most that a push speeds its robots up, early in a start, m/s.", ge=0, le=100
    )
    ppo_horizon: float = _setting(1.0, "How far ahead PPO looks, s.", ge=0.2, le=100)
    ppo_noise: float = _setting(0.5, "PPO's first deviation of actions.", ge=0.01, le=1)
    ppo_entropy: float = _setting(0.005, "PPO's reward for keeping up that noise.", ge=0, le=1)
    ppo_divergence: float = _setting(
        0.03, "Kullback-Leibler divergence wanted of a PPO update.", gt=0, le=1
    )
    fall_cost: float = _setting(1.0, "For PPO, a fall is as bad as losing this many m/s.", ge=0)
    edge_cost: float = _setting(
        0.0, "For PPO, the cost of being at a limit of the robot's health, m/s.", ge=0, le=1000
    )
    jerk_cost: float = _setting(
        0.0, "For PPO, the cost of a mean squared change in the actions of 1, m/s.", ge=0, le=1000
    )
    stride_cost: float = _setting(
        0.0, "For PPO, the distance that a stride costs, in torso heights.", ge=0, le=100
    )
    trot_pay: float = _setting(
        0.0, "For PPO on four feet, the reward for trotting, m/s.", ge=0, le=100
    )

    # Verification
    candidates: int = _setting(600, "Most controllers that verification screens.", ge=1, le=100_000)
    reserve_size: int = _setting(
        0,
        "Former members of the global front that re-evaluation keeps as candidates.",
        ge=0,
        le=10_000,
    )
    export_size: int = _setting(
        256, "Most controllers that `pick` can choose from.", ge=1, le=100_000
    )
    cell_episodes: int = _setting(
        8, "Least episodes behind any controller's figures.", ge=2, le=1000
    )
    front_episodes: int = _setting(
        40, "Episodes behind the figures on the global front.", ge=2, le=10_000
    )
    robust_episodes: int = _setting(
        20,
        "Varied worlds behind a controller's robustness; more on the global front.",
        ge=1,
        le=10_000,
    )
    verification_share: float = _setting(
        0.5,
        "The most of `minutes` that the search leaves to verification. If that needs more, the "
        "run ends late.",
        gt=0,
        lt=1,
    )

    audit_episodes: int = _setting(
        3, "Episodes in Gymnasium itself of each pick that is audited.", ge=0, le=1000
    )

    @property
    def shares_cores(self) -> bool:
        """Whether, on a CPU, critics train while the simulator's threads run."""
        return (
            (self.overlap or self.pilot_share > 0)
            and self.simulator in (AUTO, "cuda", *ON_THE_HOST)
            and ALGORITHMS[self.algo].gradients != "none"
        )

    @property
    def has_critics(self) -> bool:
        """Whether TD3 is trained. Beside a pilot, that is only if an emitter needs it."""
        needed = self.genetic_share < 1 or self.injection_share
        return ALGORITHMS[self.algo].gradients != "none" and bool(needed or not self.pilot_share)

    def accelerations(self) -> dict[str, Any]:
        """The accelerations that are on, with their values."""
        return {
            name: getattr(self, name)
            for name, field in Settings.model_fields.items()
            if is_acceleration(name) and getattr(self, name) != field.default
        }


def is_acceleration(name: str) -> bool:
    extra = Settings.model_fields[name].json_schema_extra
    return isinstance(extra, dict) and bool(extra["acceleration"])
