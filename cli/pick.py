"""`mocontrol pick`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import mocontrol

from . import options, wording

if TYPE_CHECKING:
    from mocontrol import Agent
    from mocontrol.repertoire.picking import Choice

STANDING_SPEED = 0.2


@options.picks
def pick(
    repertoire: options.Which = None,
    *,
    preference: options.Preference,
    id: options.Id = None,
    json: options.Json = False,
) -> None:
    """Choose a controller by speed/energy preference and gait."""
    from mocontrol.repertoire import picking

    loaded = mocontrol.load(repertoire)
    if isinstance(loaded, mocontrol.EnvRepertoire):
        _pick_for_an_env(loaded, id, preference, json=json)
        return
    agent = options.chosen_agent(loaded, id, preference)
    choice = picking.pick(loaded.stored, **preference.given()) if id is None else None
    request = preference.in_python() if choice else None
    program = snippet(agent, wording.loading_line(loaded, agent, request))
    if json:
        extra = {
            "weights": choice and choice.weights,
            "descriptor_distance": choice and choice.distance,
            "snippet": program,
        }
        options.print_json(wording.agent_json(agent) | wording.repertoire_json(loaded) | extra)
        return
    reasons = _reasons(choice) if choice else [f"Controller {agent.id}:"]
    lines = [wording.source_line(loaded), *reasons, *wording.agent_lines(agent, loaded)]
    if abs(agent.speed) < STANDING_SPEED:
        lines.append(
            "This controller all but stands still. For one that walks, add --min-speed 0.5."
        )
    print("\n".join(lines), program, sep="\n\n")


def _pick_for_an_env(
    loaded: mocontrol.EnvRepertoire, id: str | None, preference: options.Preference, *, json: bool
) -> None:
    request = preference.given()
    if request.keys() - ({"weights", "descriptor"} if id is None else set()):
        raise mocontrol.InputError(
            f"Pick for {loaded.env_id} by --weights and --descriptor, or by --id."
        )
    agent = loaded.pick(**request) if id is None else loaded.get(id)
    if json:
        options.print_json(agent.figures | {"env_id": loaded.env_id})
        return
    rows = [
        (name, f"{x:.4g}", f"{agent.returns_sd[name]:.2g}") for name, x in agent.returns.items()
    ]
    print(
        f"Controller {agent.id} of {len(loaded)}, for {loaded.env_id}:",
        wording.table([("objective", "return", "sd"), *rows]),
        f"descriptor  {', '.join(f'{value:.2f}' for value in agent.descriptor)}",
        f"\nagent = mocontrol.load({str(loaded.path.absolute())!r}).get({agent.id})",
        sep="\n",
    )


def _reasons(choice: Choice) -> list[str]:
    weights = wording.named_shares(choice.weights, choice.weights.values())
    front = choice.front
    lines = [
        f"Picked controller {choice.figures.id} for the weights {weights}, from a front of "
        f"{len(front)} ({front[-1].speed:z.2f} to {front[0].speed:z.2f} m/s)."
    ]
    if choice.distance is not None:
        where = (
            "the cell that holds your descriptor"
            if choice.in_cell
            else "the nearest cell with an eligible controller"
        )
        lines.append(
            f"It is in {where}, at a distance of {choice.distance:.2f} from what you asked for."
        )
    return lines


def snippet(agent: Agent, loading_line: str) -> str:
    """A program that runs the controller. It can be pasted into an interactive prompt."""
    stock = agent.origin.stock
    return "\n".join(
        [
            "import gymnasium as gym\nimport mocontrol" if stock else "import mocontrol",
            "",
            loading_line,
            f"env = gym.make({agent.env_id!r})" if stock else "env = agent.make_env()",
            *["# env.unwrapped.command = (0.5, 0, 0.8)  # Steers it, at any step."]
            * bool(agent.command_range),
            "obs, info = env.reset(seed=0)",
            "for step in range(1000):",
            "    obs, reward, terminated, truncated, info = env.step(agent(obs))",
            "    if terminated or truncated:",
            "        break",
            "",
            "print(f\"{info['x_position']:.1f} m in {step + 1} steps\")",
        ]
    )
