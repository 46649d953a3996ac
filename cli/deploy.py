"""`mocontrol run`, `export` and `adapt`."""

from __future__ import annotations

import sys
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mocontrol
from mocontrol.text import number, seeds_from, whole_number

from . import options, wording

if TYPE_CHECKING:
    from mocontrol.runtime.origin import Origin


@options.picks
def run(
    repertoire: options.WhichOrFile = None,
    *,
    preference: options.Preference,
    id: options.Id = None,
    episodes: Annotated[str, options.count("Episodes to run. Default 5.")] = "5",
    seed: options.Seed = "0",
    video: Annotated[
        str | None, typer.Option(metavar="FILE", help="Film the first episode: .mp4 or .gif.")
    ] = None,
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="Of the video, in pixels. Default 480x320.")
    ] = None,
    render: Annotated[bool, typer.Option("--render", help="Watch in MuJoCo's viewer.")] = False,
    command: Annotated[
        str | None,
        typer.Option(metavar="F,S,T", help="Steer it: forward m/s, sideways m/s, turn rad/s."),
    ] = None,
    code: options.Code = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Run a controller in Gymnasium, and check its figures."""
    from mocontrol.repertoire.outputs import output_path
    from mocontrol.runtime import video as drawing

    seeds = seeds_from(seed, episodes)
    agent, heading, source = _controller(repertoire, id, preference)
    if render and (video or not drawing.has_display()):
        raise mocontrol.InputError(
            "--render needs a display, and cannot go with --video. Use --video FILE alone."
        )
    if size and not video:
        raise mocontrol.InputError("--size is the size of a video. Add --video FILE.")
    pixels = drawing.frame_size(size)
    film = output_path(video, drawing.SUFFIXES, overwrite=force) if video else None
    if film:
        drawing.prepare_offscreen()

    from mocontrol.runtime import joystick
    from mocontrol.runtime.trials import run_episodes, summarise
    from mocontrol.tasks.commands import parse_command

    if command is not None and not agent.command_range:
        raise mocontrol.InputError(
            f"{agent.robot} only goes forward, and takes no --command. Try: mocontrol run dog"
        )
    told = {} if command is None else {"command": parse_command(command)}
    own = options.own_code(code, agent.origin)
    with agent.make_env(render_mode="human" if render else None, **told) as plain:
        env, trials, steer = mocontrol.GaitInfo(plain, **own), [], None
        if render and agent.command_range:
            print(joystick.HELP, file=sys.stderr, flush=True)
            steer = joystick.Joystick(env).poll
        if film:
            recorder = drawing.Recorder(env, agent.origin.robot.stature, film, pixels)
            trials = run_episodes(agent, env, seeds[:1], lambda _: recorder.capture())
            recorder.save()
        trials += run_episodes(agent, env, seeds[len(trials) :], steer)
    measured, stored = summarise(trials), wording.agent_json(agent) | source
    if json:
        identity = {name: stored[name] for name in ("id", "robot", "env_id")} | source
        options.print_json(
            identity | measured | {"stored": stored, "trials": [asdict(trial) for trial in trials]}
        )
        return
    print(heading)
    where = wording.environment(agent.env_id)
    print(f"Controller {agent.id} in {where}, seeds {seeds[0]} to {seeds[-1]}:")
    if told:
        print(wording.table(_following(agent, told["command"], measured)))
    else:
        print(wording.table(_comparison(measured, stored, agent.origin)))
    if env.missing:
        print(
            f"Not measured: {', '.join(env.missing)}. Give the file that defines them: --code FILE"
        )
    for line in (agent.origin.caveat, film and f"Wrote {film}"):
        if line:
            print(line)


def _controller(
    which: str | None, id: str | None, preference: options.Preference
) -> tuple[mocontrol.Agent, str, dict[str, Any]]:
    """With where it is from, as a line and as JSON."""
    if agent := options.exported_agent(which):
        if id is not None or preference.given():
            raise mocontrol.InputError(
                f"{which} holds one controller. Leave out the options that pick one."
            )
        return agent, f"Controller: {which}", {"file": which}
    loaded = options.load_robot(which)
    agent = options.chosen_agent(loaded, id, preference)
    return agent, wording.source_line(loaded), wording.repertoire_json(loaded)


def _following(
    agent: mocontrol.Agent, command: tuple[float, ...], measured: dict[str, Any]
) -> list[tuple[str, ...]]:
    labels = "forward, m/s", "sideways, m/s", "turn, rad/s"
    parts = zip(labels, measured["motion"], command, agent.command_range or (), strict=True)
    rows = [
        (
            label,
            f"{made:z.2f}",
            f"{asked:g}"
            + f", limited to {min(max(asked, low), high):g}" * (not low <= asked <= high),
        )
        for label, made, asked, (low, high) in parts
    ]
    others = [
        ("power, W", f"{measured['power']:.0f}", ""),
        ("fall rate", f"{measured['fall_rate']:.2f}", ""),
    ]
    return [("", "measured", "commanded"), *rows, *others]


def _comparison(
    measured: dict[str, Any], stored: dict[str, Any], origin: Origin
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
    for name in origin.objectives:
        if name not in labels:
            value = measured["objectives"].get(name)
            text = "" if value is None else f"{value:.4g}"
            rows.append((name, text, f"{stored['objectives'][name]:.4g}"))
    shares = [f"{share:.2f}" for share in measured["descriptor"]] or [""] * len(origin.descriptor)
    for name, text, share in zip(origin.descriptor, shares, stored["descriptor"], strict=True):
        rows.append((name + " on floor" * origin.describes_feet, text, f"{share:.2f}"))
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
    loaded = options.load_robot(repertoire)
    agent = options.chosen_agent(loaded, id, preference)
    agent.export(out, overwrite=force)
    print(
        wording.source_line(loaded),
        f"Wrote controller {agent.id} to {out}",
        *wording.agent_lines(agent, loaded),
        sep="\n",
    )


def adapt(
    repertoire: options.Which = None,
    disable: options.Disable = None,
    weaken: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PART=SHARE", help="A motor or leg, and the share of torque left. Repeatable."
        ),
    ] = None,
    payload: Annotated[
        str, typer.Option(metavar="KG", help="Mass added to the torso.", show_default=False)
    ] = "0",
    friction: Annotated[
        str, typer.Option(metavar="FACTOR", help="Multiplies the friction.", show_default=False)
    ] = "1",
    trials: Annotated[str, options.count("Episodes to spend on the search. Default 20.")] = "20",
    max_fall_rate: Annotated[
        str,
        typer.Option(
            metavar="P",
            help="Largest share of trials with a fall. Default 0.1.",
            show_default=False,
        ),
    ] = "0.1",
    episodes: Annotated[str, options.count("Fresh episodes to check the result. Default 5.")] = "5",
    seed: options.Seed = "0",
    json: options.Json = False,
) -> None:
    """Find a controller that works on a damaged robot."""
    from mocontrol.repertoire import picking
    from mocontrol.runtime.trials import run_episodes, summarise

    loaded = options.load_robot(repertoire)
    seeds, count = seeds_from(seed, episodes), whole_number(trials, "--trials", 1, 1000)
    limit = number(max_fall_rate, "The maximum fall rate", 0, 1)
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
        result = loaded.adapt(env, count, seed=seeds[0], max_fall_rate=limit)
        fresh = [each + count for each in seeds]
        after, before = (
            summarise(run_episodes(agent, env, fresh)) for agent in (result.agent, loaded.get(0))
        )
    if json:
        tried = [
            {"id": id, "speed": trial.speed, "fell": trial.fell} for id, trial in result.trials
        ]
        identity = {"id": result.agent.id, "robot": loaded.robot} | wording.repertoire_json(loaded)
        options.print_json(identity | after | {"unadapted": before, "trials": tried})
        return
    rows = [
        (
            at,
            id,
            f"{loaded.get(id).speed:z.2f}",
            f"{trial.speed:z.2f}",
            "fell" if trial.fell else "",
        )
        for at, (id, trial) in enumerate(result.trials, 1)
    ]
    print(wording.table([("trial", "controller", "intact, m/s", "changed, m/s", ""), *rows]))
    print(
        f"On {len(fresh)} fresh episodes of the changed robot, controller {result.agent.id} makes "
        f"{after['speed']:z.2f} m/s (fall rate {after['fall_rate']:.2f}).\n"
        f"The intact robot's fastest makes {before['speed']:z.2f} m/s there (fall rate "
        f"{before['fall_rate']:.2f})."
    )
    request = picking.request_for(loaded.stored, result.agent.figures)
    print(wording.loading_line(loaded, result.agent, request))
