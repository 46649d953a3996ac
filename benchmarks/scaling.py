"""How an iteration's time and memory grow with 10x the cells, and with 10x the batch.

    python benchmarks/scaling.py

Episodes and gradient work are a tenth of the paper's, which makes the archive's part ten times
as visible. Each size runs in a process of its own, for a true peak of memory.
"""

from __future__ import annotations

import json
import subprocess
import sys

BASE = {"episode_length": 100, "gradient_steps": 10, "critic_steps": 30}
SIZES = [(128, 256), (1280, 256), (128, 2560)]


def measure(cells: int, batch: int) -> None:
    from workload import peak_bytes, prepare

    seconds = prepare("ant", BASE | {"cells": cells, "batch_size": batch}).whole()
    print(json.dumps([seconds, peak_bytes() / 1e9]))


def main() -> None:
    print(f"{'cells':>6}{'batch':>7}{'seconds':>9}{'peak GB':>9}")
    for cells, batch in SIZES:
        output = subprocess.check_output([sys.executable, __file__, str(cells), str(batch)])
        seconds, memory = json.loads(output)
        print(f"{cells:>6}{batch:>7}{seconds:>9.2f}{memory:>9.2f}")


if __name__ == "__main__":
    measure(*map(int, sys.argv[1:])) if sys.argv[1:] else main()
