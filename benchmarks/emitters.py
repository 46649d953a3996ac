"""Whether each of `quick`'s emitters earns its time: a run without it, beside the usual run.

    python benchmarks/emitters.py runs/quick

Each is left out on robots that should need it, and its episodes go to mutation. The usual runs are
those of `walking.py --train`. Run it again to go on where it stopped.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from statistics import median

from tables import print_table
from walking import cell_fronts, trained

import mocontrol

LEFT_OUT = {
    "actor": (["hopper", "walker2d"], ["injection_share", "exploration_share"]),
    "es": (["walker2d"], ["es_share"]),
    "ppo": (["ant"], ["ppo_share"]),
    "rhythm": (["ant"], ["rhythm_share"]),
    "expert": (["walker2d"], ["expert_share"]),
    "mirror": (["walker2d"], ["mirror_share"]),
    "confirmation": (["walker2d"], ["confirmation_share", "reevaluation_share"]),
}


def figures(runs: list[Path]) -> dict[str, str]:
    repertoires = [mocontrol.load(run) for run in runs]
    median_fronts, wide_fronts = zip(*map(cell_fronts, repertoires), strict=True)
    return {
        "top m/s": f"{median(each.pick(1).speed for each in repertoires):.2f}",
        "score": f"{median(each.score for each in repertoires):.0f}",
        "walking cells": f"{median(each.walking_coverage for each in repertoires):.0%}",
        "median front": f"{median(median_fronts):g}",
        "wide fronts": f"{median(wide_fronts):.0%}",
    }


def row(out: Path, emitter: str, robot: str, seeds: int, simulator: str) -> dict[str, str]:
    _, shares = LEFT_OUT[emitter]
    flags = [f"--simulator={simulator}"]
    usual = figures([trained(out, robot, seed, *flags) for seed in range(seeds)])
    flags += [f"--set={share}=0" for share in shares]
    folder = out / f"without-{emitter}"
    without = figures([trained(folder, robot, seed, *flags) for seed in range(seeds)])
    changes = {name: f"{usual[name]} to {without[name]}" for name in usual}
    return {"without": f"`{emitter}`", "robot": robot, "seeds": str(seeds)} | changes


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("out", type=Path, metavar="DIR")
    parser.add_argument("--emitters", nargs="+", choices=LEFT_OUT, default=list(LEFT_OUT))
    parser.add_argument("--robots", nargs="+", help="instead of each emitter's own")
    parser.add_argument("--seeds", type=int, default=1, help="training seeds, for a median")
    parser.add_argument("--simulator", default="simd", help="give each its own DIR")
    arguments = parser.parse_args()
    print_table(
        row(arguments.out, emitter, robot, arguments.seeds, arguments.simulator)
        for emitter in arguments.emitters
        for robot in arguments.robots or LEFT_OUT[emitter][0]
    )


if __name__ == "__main__":
    main()
