"""`mocontrol init`."""

from __future__ import annotations

from typing import Annotated

import typer

from . import options


def init(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="An MJCF or URDF file, such as scene.xml.")
    ],
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Ends in .toml. Default: ./NAME.toml.")
    ] = None,
    force: options.Force = False,
) -> None:
    """Write a robot file for your own model."""
    from mocontrol.text import given_path, shell_word
    from mocontrol.training.robot_file import draft

    new = draft(given_path(model, "The model"), out, overwrite=force)
    new.write()
    print(new.text, f"Wrote {new.path}. Next: mocontrol train {shell_word(new.path)}", sep="\n")
