"""`mocontrol list` and `mocontrol info`."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mocontrol

from . import options, wording

if TYPE_CHECKING:
    from mocontrol import Repertoire


def list_repertoires(json: options.Json = False) -> None:
    """List the runs under ./runs, and the bundled repertoires."""
    from mocontrol.repertoire import locate
    from mocontrol.repertoire.store import MANIFEST

    finished = [run.path for run in locate.finished_runs()]
    started = sorted(path.parent for path in locate.RUNS.glob(f"*/{locate.SETTINGS_FILE}"))
    entries = [_entry(path, "finished") for path in finished]
    entries += [
        _entry(path, "finished") if (path / MANIFEST).exists() else _named(path, "unfinished")
        for path in started
        if path not in finished
    ]
    entries += [_entry(locate.bundled_folder() / name, "bundled") for name in locate.BUNDLED_ROBOTS]
    if json:
        options.print_json(entries)
        return
    columns = {
        "status": "status",
        "robot": "robot",
        "algo": "algorithm",
        "preset": "preset",
        "controllers": "controllers",
        "top_speed": "top m/s",
        "name": "repertoire",
    }
    print(
        wording.table(
            [
                list(columns.values()),
                *([entry.get(name, "") for name in columns] for entry in entries),
            ]
        )
    )


def _named(path: Path, status: str) -> dict[str, Any]:
    from mocontrol.repertoire.locate import shown

    return {"path": str(path), "name": shown(path), "status": status}


def _entry(path: Path, status: str) -> dict[str, Any]:
    try:
        repertoire = mocontrol.load(path)
    except mocontrol.StorageError as error:
        return _named(path, "damaged") | {"error": str(error)}
    if isinstance(repertoire, mocontrol.EnvRepertoire):
        return _named(path, status) | {"robot": repertoire.env_id, "controllers": len(repertoire)}
    settings = repertoire.stored.training["settings"]
    return _named(path, status) | {
        "robot": repertoire.robot,
        "algo": settings["algo"],
        "preset": settings["preset"],
        "controllers": len(repertoire),
        "top_speed": round(repertoire.get(0).speed, 2),
    }


def _facts(repertoire: Repertoire) -> dict[str, Any]:
    stored = repertoire.stored
    searched, verified = (stored.training[part]["moqd_score"] for part in ("archive", "verified"))
    return {
        "robot": repertoire.robot,
        **wording.repertoire_json(repertoire),
        "env_id": repertoire.env_id,
        "controllers": len(repertoire),
        "cells": len(stored.centroids),
        "filled_cells": len({row.cell for row in stored.rows}),
        "walking_coverage": repertoire.walking_coverage,
        "objectives": [axis.name for axis in stored.objectives],
        "descriptor_names": stored.descriptor,
        "motors": stored.robot.motors,
        "legs": list(stored.robot.legs),
        "origins": dict(Counter(row.emitter for row in stored.rows).most_common()),
        "score": repertoire.score,
        "score_survived": verified / searched if searched else None,
        **stored.training,
    }


def info(repertoire: options.WhichOrFile = None, json: options.Json = False) -> None:
    """Describe a repertoire, its training and its front."""
    from mocontrol.repertoire import scores

    if agent := options.exported_agent(repertoire):
        _describe_file(agent, repertoire, json=json)
        return
    loaded = options.load_robot(repertoire)
    facts = _facts(loaded)
    if json:
        options.print_json(facts)
        return
    settings = facts["settings"]
    accelerations = ", ".join(f"{name}={value}" for name, value in facts["accelerations"].items())
    rows = {
        "robot": f"{facts['robot']}, deploys in {facts['env_id']}",
        "training": (
            f"{settings['algo']}, preset {settings['preset']}, seed {settings['seed']}, simulator "
            f"{loaded.stored.simulator}, on {facts['device']}"
        ),
        "search": (
            f"{facts['iterations']:,} iterations, {facts['evaluations']:,} episodes, "
            f"{facts['search_seconds']:.0f} s; {facts['diverged']} diverged, "
            f"{facts['critic_failures']} critic failures"
        ),
        "accelerations": accelerations or "none",
        "objectives": ", ".join(facts["objectives"]),
        "descriptor": ", ".join(facts["descriptor_names"]),
        "motors": ", ".join(facts["motors"])
        + (f" (legs: {', '.join(facts['legs'])})" if facts["legs"] else ""),
        "cells": (
            f"{facts['filled_cells']} of {facts['cells']} filled; walking gaits in "
            f"{facts['walking_coverage']:.0%}"
        ),
        "made by": ", ".join(f"{name} {count}" for name, count in facts["origins"].items()),
        "verification": (
            f"{facts['verification']['screened']} candidates, "
            f"{facts['verification']['episodes']:,} episodes"
        ),
        "audit": wording.audit_line(loaded) or "none",
        "score": (
            f"{facts['score']:.4g} {scores.hypervolume_unit(loaded.stored)}: the sum of the cells' "
            "hypervolumes, as verified"
        ),
    }
    print(wording.source_line(loaded), wording.table(list(rows.items())), sep="\n")
    if loaded.origin.caveat:
        print(loaded.origin.caveat)
    print("\n" + _sweep(loaded))


def _describe_file(agent: mocontrol.Agent, file: str | None, *, json: bool) -> None:
    if json:
        options.print_json({"file": file} | wording.agent_json(agent))
    else:
        print(f"{file}: controller {agent.id}, for {agent.robot}")
        print(*wording.agent_lines(agent, None), sep="\n")


def _sweep(repertoire: Repertoire) -> str:
    try:
        agents = [repertoire.pick(step / 10) for step in range(11)]
    except mocontrol.NoControllerError as error:
        return str(error)
    rows = [
        (
            f"{step / 10:.1f}",
            a.id,
            f"{a.speed:z.2f} (sd {a.figures.speed_sd:.2f})",
            f"{a.energy:.3f}",
            f"{a.fall_rate:.2f}",
            a.episodes,
            a.gait or "",
            " ".join(f"{share:.2f}" for share in a.descriptor),
        )
        for step, a in enumerate(agents)
    ]
    heading = "weight", "id", "speed, m/s", "energy", "fall rate", "episodes", "gait", "descriptor"
    return wording.table([heading, *rows])
