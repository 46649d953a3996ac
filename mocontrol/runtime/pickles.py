"""What a pickle holds: the versioned export, and no attribute of any class.

Earlier releases pickled attributes. Those are turned into an export here, and then read as one.
"""

from __future__ import annotations

import io
import sys
from collections import namedtuple
from pathlib import Path
from typing import Any

from mocontrol.controllers import network
from mocontrol.controllers.network import Layers
from mocontrol.errors import StorageError
from mocontrol.repertoire import store
from mocontrol.repertoire.table import Figures
from mocontrol.runtime import portable
from mocontrol.runtime.origin import Origin

State = dict[str, Any]

Hops = namedtuple("Hops", "source target trials falls")
"""Those of format 2 hold one, which nothing needs."""

# Where those pickles look for `Network` and for `Hops`.
sys.modules["mocontrol.policy"] = network
sys.modules["mocontrol.repertoire.hops"] = sys.modules[__name__]


def of_agent(figures: Figures, origin: Origin, layers: Layers) -> State:
    return {"npz": portable.npz(figures, origin, layers, {})}


def agent(state: State) -> tuple[Figures, Origin, Layers]:
    if "npz" not in state:
        state = of_agent(state["figures"], state["origin"], state["layers"])
    return portable.parse_npz(io.BytesIO(state["npz"]), "The pickled agent")


def of_repertoire(stored: store.Stored, source: str) -> State:
    return {
        "format_version": store.FORMAT_VERSION,
        "manifest": store.describe(stored),
        "files": stored.files,
        "path": str(stored.path),
        "source": source,
    }


def repertoire(state: State) -> tuple[store.Stored, str]:
    if "format_version" not in state:
        state = of_repertoire(state["stored"], state["source"])
    if state["format_version"] > store.FORMAT_VERSION:
        raise StorageError(
            "The pickled repertoire has a newer format than this mocontrol reads. "
            "Upgrade mocontrol."
        )
    return store.parse(Path(state["path"]), state["manifest"], state["files"]), state["source"]
