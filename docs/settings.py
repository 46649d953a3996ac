"""Writes `settings.md` from the declarations in `mocontrol.settings`."""

from __future__ import annotations

from collections import Counter
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from mocontrol.robots import ROBOTS
from mocontrol.settings.presets import PRESETS
from mocontrol.settings.resolve import MAX_SOLUTIONS, resolve
from mocontrol.settings.schema import Settings, is_acceleration

_GPU = ", ".join(f"`{name}={value}`" for name, value in PRESETS["gpu"].items())

INTRODUCTION = f"""# Settings

Set any of these with `--set KEY=VALUE`, in a `--config` file, or as an argument of
`mocontrol.train`. **Bold** names are [accelerations](method.md#accelerations). Beyond the limits
below, `cells` x `front_size` is at most {MAX_SOLUTIONS:,}, and a network has at most 8 layers of
4096. For a robot of your own, the presets [derive some](own-robots.md#settings) from its
model. `gpu` is `quick` with a `batch_size` and `ppo_robots` that
[fill the card](clusters.md#one-machine), and {_GPU}. `docs/settings.py` writes this page.

| Setting | Meaning | Limits | `paper` | `quick` | `full` |
|---|---|---|---|---|---|
"""

_BOUNDS = {
    "ge": ">=",
    "gt": ">",
    "le": "<=",
    "lt": "<",
    "min_length": "items >=",
    "max_length": "items <=",
}


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return "" if value is None else str(value).lower()


@cache
def _resolved(robot: str, preset: str) -> Settings:
    return resolve(ROBOTS[robot], {"preset": preset}, accelerator=False)


def _value(name: str, preset: str) -> str:
    values = {robot: _text(getattr(_resolved(robot, preset), name)) for robot in ROBOTS}
    usual, count = Counter(values.values()).most_common(1)[0]
    others = [f"{robot} {value}" for robot, value in values.items() if value != usual or count == 1]
    if count == 1:
        return ", ".join(others)
    return f"{usual} ({', '.join(others)})" if others else usual


def page() -> str:
    rows = []
    for name, field in Settings.model_fields.items():
        if name in ("robot", "preset", "simulator"):
            continue
        limits = [
            f"{sign} {getattr(rule, key):,}".removesuffix(".0")
            for rule in field.metadata
            for key, sign in _BOUNDS.items()
            if hasattr(rule, key)
        ]
        limits += get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
        label = f"**`{name}`**" if is_acceleration(name) else f"`{name}`"
        values = [_value(name, preset) for preset in ("paper", "quick", "full")]
        rows.append(
            f"| {' | '.join([label, str(field.description), ', '.join(limits), *values])} |\n"
        )
    return INTRODUCTION + "".join(rows)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page())
