"""How one episode's world differs from the model, and the rows that a control step works on."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mocontrol.compiler.layout import Layout
from mocontrol.compiler.numbers import Fields, Number, Vector
from mocontrol.physics.ground import WAVELENGTHS, Ground

if TYPE_CHECKING:
    from mocontrol.robots.model import Model


@dataclass(frozen=True)
class World:
    """What no episode varies is `None` or a constant, and so costs nothing.

    Contacts and limits keep the model's softness, as they do in MuJoCo until `mj_setConst`.

    Attributes:
        mass: A factor for each link's mass and inertia.
        load: Kilograms at the torso's centre of mass, and then a shift of that centre in the
            torso's frame.
        friction: A factor for every sliding friction.
        strength: A factor for each actuator's force.
    """

    mass: Vector | None = None
    load: Vector | None = None
    friction: Number = 1.0
    strength: Vector | None = None
    ground: Ground | None = None

    @classmethod
    def of(cls, model: Model, fields: Fields) -> World:
        if (load := fields.get("load")) is not None and model.robot.planar:
            load = load * [1.0, 1.0, 0.0, 1.0]
        return cls(
            mass=fields.get("mass"),
            load=load,
            friction=fields["friction"][0] if "friction" in fields else 1.0,
            strength=fields.get("strength"),
            ground=Ground.of(model.robot, fields) if "ground" in fields else None,
        )


def world_lengths(model: Model, varied: Collection[str]) -> dict[str, int]:
    """Of the fields that `World.of` reads."""
    lengths = {"mass": len(model.links), "load": 4, "friction": 1, "strength": model.mj.nu}
    ground = {"ground": 3 + len(WAVELENGTHS), "place": 2} if "ground" in varied else {}
    return {name: length for name, length in lengths.items() if name in varied} | ground


def block_layout(model: Model, varied: Collection[str]) -> Layout:
    """What any physics reads and writes in one control step. The step starts at x = y = 0.

    | Field | Holds |
    |---|---|
    | `qpos`, `qvel`, `act` | MuJoCo's state, before and then after. |
    | `guess` | The solver's warm start. |
    | `ctrl` | The controls. With a delay, `early` holds for the first `lag` physics steps. |
    | `active` | 0 if the result will not be read. |
    | `begun` | 0 at an episode's first step. A physics that keeps a state of its own sets it. |
    | `contacts`, `stumbled` | 1 for each foot on the floor, and if anything else is. |
    | `feet` | Where each foot's last geom is: x, y and z. |
    | `strayed` | 1 if a pair touched whose contact is not computed. |
    | `power`, `torque` | The motors' mean power, and the largest torque at a joint. |

    `contacts` and `feet` are as MuJoCo's data has them afterwards: from the last physics step.
    """
    mj, feet = model.mj, len(model.robot.feet)
    return Layout(
        qpos=mj.nq,
        qvel=mj.nv,
        act=mj.na,
        guess=mj.nv,
        ctrl=mj.nu,
        **({"early": mj.nu, "lag": 1} if "delay" in varied else {}),
        **world_lengths(model, varied),
        active=1,
        begun=1,
        contacts=feet,
        stumbled=1,
        feet=3 * feet,
        strayed=1,
        power=1,
        torque=1,
    )
