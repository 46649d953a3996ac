"""Whether each of `quick`'s emitters earns its time: a run without it, beside the usual run.

    python benchmarks/emitters.py runs/quick

Each is left out on robots that should need it, and its episodes go to mutation. The usual runs are
those of `walking.py --train`. Run it again to go on where it stopped.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from tables import print_table
from walking import trained

import mocontrol

LEFT_OUT = {
    "actor": (["ant", "halfcheetah", "walker2d"], ["injection_share", "exploration_share"]),
    "es": (["halfcheetah", "hopper", "walker2d"], ["es_share"]),
    "ppo": (["ant"], ["ppo_share"]),
    "rhythm": (["ant"], ["rhythm_share"]),
    "expert": (["walker2d"], ["expert_share"]),
    "mirror": (["walker2d"], ["mirror_share"]),
    "confirmation": (["walker2d"], ["confirmation_share", "reevaluation_share"]),
}


def row(out: Path, emitter: str, robot: str, seed: int, simulator: str) -> dict[str, str]:
    _, shares = LEFT_OUT[emitter]
    flags = [f"--simulator={simulator}"]
    usual = mocontrol.load(trained(out, robot, seed, *flags))
    flags += [f"--set={share}=0" for share in shares]
    without = mocontrol.load(trained(out / f"without-{emitter}", robot, seed, *flags))
    return {
        "without": f"`{emitter}`",
        "robot": robot,
        "top m/s": f"{usual.pick(1).speed:.2f} to {without.pick(1).speed:.2f}",
        "score": f"{usual.score:.0f} to {without.score:.0f}",
        "walking cells": f"{usual.walking_coverage:.0%} to {without.walking_coverage:.0%}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("out", type=Path, metavar="DIR")
    parser.add_argument("--emitters", nargs="+", choices=LEFT_OUT, default=list(LEFT_OUT))
    parser.add_argument("--robots", nargs="+", help="instead of each emitter's own")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--simulator", default="simd", help="give each its own DIR")
    arguments = parser.parse_args()
    print_table(
        row(arguments.out, emitter, robot, arguments.seed, arguments.simulator)
        for emitter in arguments.emitters
        for robot in arguments.robots or LEFT_OUT[emitter][0]
    )


if __name__ == "__main__":
    main()
