"""Where a controller's figures were measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mocontrol.errors import InputError
from mocontrol.robots.robot import CUSTOM_ENV_ID, ENV_PREFIX, Robot
from mocontrol.robots.stored import plain_robot
from mocontrol.simulators import BRAX_OWN
from mocontrol.tasks import Conditions

if TYPE_CHECKING:
    import gymnasium

    from mocontrol.repertoire.store import Contents


def brax_env_name(robot: Robot, simulator: str) -> str:
    """Such as `AntBraxSpring-v0`."""
    return f"{robot.env_id.removesuffix('-v5')}{simulator.title().replace('-', '')}-v0"


@dataclass(frozen=True)
class Origin:
    robot: Robot
    simulator: str
    descriptor: tuple[str, ...]
    """Names of the descriptor's dimensions."""
    objectives: tuple[str, ...] = ("speed", "energy")

    @classmethod
    def of(cls, contents: Contents) -> Origin:
        objectives = tuple(axis.name for axis in contents.objectives)
        return cls(contents.robot, contents.simulator, contents.descriptor, objectives)

    @property
    def describes_feet(self) -> bool:
        return self.descriptor == tuple(self.robot.feet)

    @property
    def env_id(self) -> str:
        if self.simulator in BRAX_OWN:
            return ENV_PREFIX + brax_env_name(self.robot, self.simulator)
        return self.robot.env_id

    @property
    def stock(self) -> bool:
        """Whether the environment is one of Gymnasium's own."""
        return not self.env_id.startswith(ENV_PREFIX)

    @property
    def caveat(self) -> str | None:
        if self.simulator not in BRAX_OWN:
            return None
        return (
            f"These figures were measured in Brax's own physics ({self.simulator}), and do not "
            f"hold in stock {self.robot.env_id}. Use agent.make_env()."
        )

    def make_env(self, **kwargs: Any) -> gymnasium.Env[Any, Any]:
        import gymnasium

        from mocontrol.robots.model import no_mujoco_warnings

        given, env_id = ", ".join(kwargs), self.env_id
        if (conditions := kwargs.pop("conditions", None)) is not None:
            if self.simulator in BRAX_OWN:
                raise InputError(f"{self.simulator} has only one world. Leave conditions out.")
            env_id, kwargs["conditions"] = CUSTOM_ENV_ID, Conditions.parse(conditions).plain()
        if env_id == CUSTOM_ENV_ID:
            kwargs = {"robot": plain_robot(self.robot)} | kwargs
        try:
            with no_mujoco_warnings():
                env = gymnasium.make(env_id, **kwargs)
        except (TypeError, ValueError, AssertionError, OSError, gymnasium.error.Error) as error:
            if not given:
                raise
            cause = str(error).split(" was raised from")[0].rstrip(".")
            raise InputError(
                f"{self.env_id} cannot be made with these arguments: {given}. {cause}. "
                "Check their names and values."
            ) from error
        env.unwrapped.mocontrol_origin = self  # type: ignore[attr-defined]
        return env
