"""Repertoires and controllers in words, and as JSON."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from mocontrol.simulators import BRAX_OWN
from mocontrol.text import counted, shell_word

if TYPE_CHECKING:
    from mocontrol import Agent, Repertoire


def environment(env_id: str) -> str:
    """Its id without the module that registers it, which only `gymnasium.make` needs."""
    return env_id.rpartition(":")[2]


def source_line(repertoire: Repertoire) -> str:
    from mocontrol.repertoire.locate import shown

    size = counted(len(repertoire), "controller")
    line = f"Repertoire: {shown(repertoire.path)} ({repertoire.source}; {size})"
    return f"{line}\n{repertoire.refutation}" if repertoire.refutation else line


def named_shares(names: Iterable[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} {value:.2f}" for name, value in zip(names, values, strict=True))


def agent_lines(agent: Agent, repertoire: Repertoire | None) -> list[str]:
    row, transport = agent.figures, agent.cost_of_transport
    unit = agent.origin.robot.energy_unit
    units = {axis.name: axis.unit for axis in repertoire.stored.objectives} if repertoire else {}
    lines = [
        f"  speed       {row.speed:z.2f} m/s (sd {row.speed_sd:.2f})",
        f"  energy      {row.energy:.3f} (sd {row.energy_sd:.3f}), as mean {unit}",
        f"  power       {row.power:.0f} W"
        + (f", cost of transport {transport:.2f}" if transport else ""),
        *([f"  gait        {row.gait}"] if row.gait else []),
        f"  descriptor  {named_shares(agent.origin.descriptor, row.descriptor)}"
        + (" (share of time on the floor)" if agent.origin.describes_feet else ""),
        *(
            f"  {name:<11} {value:.4g} {units.get(name, '')}".rstrip()
            for name, value in row.objectives.items()
            if name not in ("speed", "energy")
        ),
        *_drift_lines(agent),
        *_steering_lines(agent),
        f"  fall rate   {row.fall_rate:.3f}, and roll-overs {row.overturn_rate:.3f}, over "
        f"{row.episodes} verification episodes in {agent.env_id}",
    ]
    if row.robustness is not None:
        lines.append(
            f"  robustness  {row.robustness:.2f} (share of varied worlds in which it stays up)"
        )
    caveats = agent.origin.caveat, stale_contacts(repertoire) if repertoire else None
    return lines + [caveat for caveat in caveats if caveat]


def _drift_lines(agent: Agent) -> list[str]:
    from mocontrol.robots import EPISODE_STEPS

    robot = agent.origin.robot
    if agent.drift is None or robot.planar:
        return []
    distance = agent.speed * EPISODE_STEPS * robot.step_seconds
    return [f"  drift       {agent.drift:.1f} m sideways, in {distance:z.1f} m forward"]


def _steering_lines(agent: Agent) -> list[str]:
    if not agent.command_range:
        return []
    row, ((backward, forward), (_, sideways), (_, turn)) = agent.figures, agent.command_range
    return [
        f"  commands    {backward:g} to {forward:g} m/s forward, {sideways:g} m/s sideways, "
        f"{turn:g} rad/s of turn",
        f"  error       {row.command_error:.3f} m/s and {row.turn_error:.3f} rad/s under those",
        f"  peaks       {row.peak_torque:.1f} N m and {row.peak_joint_speed:.1f} rad/s at a joint",
        f"  slip        {row.slip:.2f} m/s of a foot on the floor",
    ]


def stale_contacts(repertoire: Repertoire) -> str | None:
    """Format 1 read contacts from sensors, which under RK4 lag most of a physics step."""
    stored = repertoire.stored
    if stored.rows[0].drift is not None or stored.simulator in BRAX_OWN or stored.robot.planar:
        return None
    if stored.robot.name != "ant" and b'"RK4"' not in stored.robot.files[stored.robot.model]:
        return None
    return (
        "An earlier release measured these contact shares, and they may be off by 0.07. To measure "
        f"them again, train with --from {shell_word(repertoire.name)}"
    )


def audit_line(repertoire: Repertoire) -> str | None:
    """How the picks that were audited did in Gymnasium itself."""
    if not (records := repertoire.stored.training.get("audit")):
        return None
    speeds = ", ".join(
        f"{each['speed']:z.2f} for {repertoire.stored.rows[each['id']].speed:z.2f}"
        for each in records
    )
    differing = [str(each["id"]) for each in records if not each["agrees"]]
    verdict = "all figures agree"
    if differing:
        verdict = f"figures DIFFER for controller {', '.join(differing)}"
    return f"in {environment(records[0]['env_id'])}, m/s measured for printed: {speeds}; {verdict}"


def loading_line(repertoire: Repertoire, agent: Agent, request: dict[str, Any] | None) -> str:
    """Python that gives `agent`. Bundled ids change between releases, so those go by `request`."""
    from mocontrol.repertoire.locate import is_bundled

    call = f"get({agent.id})"
    if request is not None and is_bundled(repertoire.path):
        call = f"pick({', '.join(f'{name}={value!r}' for name, value in request.items())})"
    return f"agent = mocontrol.load({repertoire.name!r}).{call}"


def repertoire_json(repertoire: Repertoire) -> dict[str, Any]:
    return {
        "repertoire": str(repertoire.path.absolute()),
        "name": repertoire.name,
        "source": repertoire.source,
    }


def agent_json(agent: Agent) -> dict[str, Any]:
    return {
        "robot": agent.robot,
        "env_id": agent.env_id,
        **asdict(agent.figures),
        "descriptor_names": agent.origin.descriptor,
        "cost_of_transport": agent.cost_of_transport,
        "energy_unit": agent.origin.robot.energy_unit,
        "command_range": agent.command_range,
        "caveat": agent.origin.caveat,
    }


def table(rows: Sequence[Sequence[object]]) -> str:
    """Plain aligned columns; the first row is the heading."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(f"{cell!s:<{width}}" for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    )
