"""`mocontrol dataset`."""

from __future__ import annotations

from typing import Annotated, Any

import typer

import mocontrol
from mocontrol.text import counted, items, seeds_from

from . import options, wording


@options.picks
def dataset(
    name: Annotated[
        str,
        typer.Option("--name", metavar="ID", help="Such as ant/varied-v0.", show_default=False),
    ],
    repertoire: options.Which = None,
    *,
    preference: options.Preference,
    front: Annotated[
        bool, typer.Option("--front", help="Only the controllers that no other beats.")
    ] = False,
    ids: Annotated[str | None, typer.Option(metavar="0,7,12", help="Only these.")] = None,
    episodes: Annotated[str, options.count("Episodes in all. Default 100.")] = "100",
    conditions: Annotated[
        str | None,
        typer.Option(metavar="C", help="A level such as 0.5, or payload=0:4,friction=0.5."),
    ] = None,
    disable: options.Disable = None,
    command: Annotated[
        str | None, typer.Option(metavar="F,S,T", help="For a steered robot; or `random`.")
    ] = None,
    seed: options.Seed = "0",
    force: options.Force = False,
) -> None:
    """Write episodes of many controllers as a Minari dataset.

    They are all those within the limits given, or the one that a weight picks.
    """
    from mocontrol.training.progress import Status

    from .display import progress_display

    loaded, seeds = options.load_robot(repertoire), seeds_from(seed, episodes)
    agents = [loaded.get(id) for id in _chosen(loaded, preference.given(), ids, front=front)]
    if command is not None and not agents[0].command_range:
        raise mocontrol.InputError(f"{loaded.robot} only goes forward. Leave out --command.")
    given = {"conditions": conditions, "command": command}
    env = loaded.make_env(**{key: value for key, value in given.items() if value is not None})
    print(wording.source_line(loaded), flush=True)
    with mocontrol.damage(env, disable=disable) if disable else env, progress_display() as progress:
        written = loaded.dataset(
            name,
            agents,
            env=env,
            episodes=len(seeds),
            seed=seeds[0],
            overwrite=force,
            on_episode=lambda done: progress.update(
                Status("Recording", done / len(seeds), None, counted(done, "episode"))
            ),
        )
    folder = written.storage.data_path.parent
    print(
        f"Wrote {counted(len(seeds), 'episode')} ({written.total_steps:,} steps) of "
        f"{counted(min(len(agents), len(seeds)), 'controller')} to {folder}",
        f"dataset = minari.load_dataset({name!r})",
        sep="\n",
    )


def _chosen(
    loaded: mocontrol.Repertoire, request: dict[str, Any], ids: str | None, *, front: bool
) -> list[Any]:
    from mocontrol.repertoire import picking

    if ids is not None:
        if request or front or not items(ids):
            raise mocontrol.InputError("--ids takes ids such as 0,7,12, and no option that picks.")
        return items(ids)
    choice = picking.pick(loaded.stored, **request)
    if request.keys() & {"speed_weight", "weights"}:
        return [choice.figures.id]
    return [row.id for row in (choice.front if front else choice.among)]
