"""`mocontrol run`, `export` and `adapt`."""

from __future__ import annotations

import sys
from dataclasses import asdict
from typing import Annotated, Any

import typer

import mocontrol

from . import options, wording

Seed = Annotated[
    int, typer.Option(metavar="S", min=0, max=2**62, help="Seed of the first episode.")
]


@options.picks
def run(
    repertoire: options.Which = None,
    *,
    preference: options.Preference,
    id: options.Id = None,
    episodes: Annotated[
        int, typer.Option(metavar="N", min=1, max=100_000, help="Episodes to run.")
    ] = 5,
    seed: Seed = 0,
    video: Annotated[
        str | None, typer.Option(metavar="FILE", help="Film the first episode: .mp4 or .gif.")
    ] = None,
    render: Annotated[bool, typer.Option("--render", help="Watch in MuJoCo's viewer.")] = False,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Run a controller in Gymnasium, and compare it with its stored figures."""
    from mocontrol.outputs import output_path
    from mocontrol.runtime import video as drawing

    loaded = mocontrol.load(repertoire)
    agent = options.chosen_agent(loaded, id, preference)
    if render and (video or not drawing.has_display()):
        raise mocontrol.InputError(
            "--render needs a display, and cannot go with --video. Use --video FILE alone."
        )
    film = output_path(video, drawing.SUFFIXES, overwrite=force) if video else None
    if film:
        drawing.prepare_offscreen()

    from mocontrol.runtime.trials import run_episodes, summarise

    with agent.make_env(render_mode="human" if render else None) as env:
        seeds, trials = list(range(seed, seed + episodes)), []
        if film:
            recorder = drawing.Recorder(env, film)
            trials = run_episodes(agent, env, [seeds.pop(0)], lambda _: recorder.capture())
            recorder.save()
        trials += run_episodes(agent, env, seeds)
    measured, stored = summarise(trials), wording.agent_json(loaded, agent)
    if json:
        identity = {
            name: stored[name] for name in ("id", "robot", "repertoire", "source", "env_id")
        }
        options.print_json(
            identity | measured | {"stored": stored, "trials": [asdict(trial) for trial in trials]}
        )
        return
    print(wording.source_line(loaded))
    print(f"Controller {agent.id} in {agent.env_id}, seeds {seed} to {seed + episodes - 1}:")
    print(wording.table(_comparison(measured, stored, tuple(agent.origin.robot.feet))))
    for line in (agent.origin.caveat, film and f"Wrote {film}"):
        if line:
            print(line)


def _comparison(
    measured: dict[str, Any], stored: dict[str, Any], feet: tuple[str, ...]
) -> list[tuple[str, ...]]:
    labels = {
        "speed": ("speed, m/s", 2),
        "energy": ("energy", 3),
        "power": ("power, W", 0),
        "fall_rate": ("fall rate", 2),
        "overturn_rate": ("roll-overs", 2),
        "episodes": ("episodes", 0),
    }
    if measured["drift"] and stored["drift"] is not None:
        labels["drift"] = "drift, m", 1
    rows = [
        (label, f"{measured[name]:.{digits}f}", f"{stored[name]:.{digits}f}")
        for name, (label, digits) in labels.items()
    ]
    contacts = dict(zip(stored["descriptor_names"], stored["descriptor"], strict=True))
    for foot, share in zip(feet, measured["descriptor"], strict=True):
        rows.append(
            (
                f"{foot} on floor",
                f"{share:.2f}",
                f"{contacts[foot]:.2f}" if foot in contacts else "",
            )
        )
    return [("", "measured", "stored"), *rows, ("return", f"{measured['return']:.0f}", "")]


@options.picks
def export(
    out: Annotated[
        str, typer.Option(metavar="FILE", help="Ends in .npz or .onnx.", show_default=False)
    ],
    repertoire: options.Which = None,
    *,
    preference: options.Preference,
    id: options.Id = None,
    force: options.Force = False,
) -> None:
    """Write one controller as a NumPy or ONNX file."""
    loaded = mocontrol.load(repertoire)
    agent = options.chosen_agent(loaded, id, preference)
    agent.export(out, overwrite=force)
    print(
        wording.source_line(loaded),
        f"Wrote controller {agent.id} to {out}",
        *wording.agent_lines(loaded, agent),
        sep="\n",
    )


def adapt(
    repertoire: options.Which = None,
    disable: Annotated[
        list[str] | None,
        typer.Option(metavar="PART", help="A motor or leg with no torque. Repeatable."),
    ] = None,
    weaken: Annotated[
        list[str] | None,
        typer.Option(metavar="PART=SHARE", help="A motor or leg, and the share of torque left."),
    ] = None,
    payload: Annotated[str, typer.Option(metavar="KG", help="Mass added to the torso.")] = "0",
    friction: Annotated[str, typer.Option(metavar="FACTOR", help="Multiplies the friction.")] = "1",
    trials: Annotated[int, typer.Option(metavar="N", help="Episodes to spend on the search.")] = 20,
    episodes: Annotated[
        int,
        typer.Option(metavar="N", min=1, max=100_000, help="Fresh episodes to check the result."),
    ] = 5,
    seed: Seed = 0,
    json: options.Json = False,
) -> None:
    """Find a controller that works on a damaged robot, in a few trials."""
    from mocontrol.runtime.trials import run_episodes, summarise

    loaded = mocontrol.load(repertoire)
    if any("=" not in part for part in weaken or []):
        raise mocontrol.InputError("--weaken takes PART=SHARE, such as --weaken front_left=0.5.")
    shares: dict[str, Any] = dict(part.rsplit("=", 1) for part in weaken or [])
    changes: dict[str, Any] = {
        "disable": disable or [],
        "weaken": shares,
        "payload": payload,
        "friction": friction,
    }
    with mocontrol.damage(loaded.make_env(), **changes) as env:
        print(wording.source_line(loaded), file=sys.stderr if json else sys.stdout, flush=True)
        result = loaded.adapt(env, trials, seed=seed)
        fresh = range(seed + trials, seed + trials + episodes)
        after, before = (
            summarise(run_episodes(agent, env, fresh)) for agent in (result.agent, loaded.get(0))
        )
    if json:
        tried = [
            {"id": id, "speed": trial.speed, "fell": trial.fell} for id, trial in result.trials
        ]
        identity = {
            "id": result.agent.id,
            "robot": loaded.robot,
            "repertoire": str(loaded.path.absolute()),
        }
        options.print_json(identity | after | {"unadapted": before, "trials": tried})
        return
    rows = [
        (at, id, f"{loaded.get(id).speed:.2f}", f"{trial.speed:.2f}", "fell" if trial.fell else "")
        for at, (id, trial) in enumerate(result.trials, 1)
    ]
    print(wording.table([("trial", "controller", "intact, m/s", "changed, m/s", ""), *rows]))
    print(
        f"On {episodes} fresh episodes of the changed robot, controller {result.agent.id} makes "
        f"{after['speed']:.2f} m/s (fall rate {after['fall_rate']:.2f}).\n"
        f"The intact robot's fastest makes {before['speed']:.2f} m/s there (fall rate "
        f"{before['fall_rate']:.2f}).\n"
        f"agent = mocontrol.load({str(loaded.path.absolute())!r}).get({result.agent.id})"
    )
