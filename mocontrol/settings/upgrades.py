"""Settings that earlier releases stored, as today's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any


def upgraded(stored: Mapping[str, Any]) -> dict[str, Any]:
    values = dict(stored)
    if "rhythm_rate" in values:
        share = 0.25 if values.pop("rhythm_rate") else 0.0
        values["rhythm_share"] = values.get("rhythm_share") or share
    for name in ("exploration_share", "exploration_noise"):
        values.pop(name, None)
    return values
