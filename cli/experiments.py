"""`mocontrol report`, `compare` and `grid`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from . import options, wording


def report(
    out: Annotated[
        str,
        typer.Option(
            metavar="FILE",
            help=".html to explore; .png, .svg or .pdf for a paper.",
            show_default=False,
        ),
    ],
    repertoire: options.Which = None,
    force: options.Force = False,
) -> None:
    """Write a page to explore a repertoire, or a figure of it."""
    from mocontrol.repertoire.outputs import output_path, write_output

    loaded = options.load_robot(repertoire)
    target = output_path(out, (".html", ".png", ".svg", ".pdf"), overwrite=force)
    print(wording.source_line(loaded), flush=True)
    if target.suffix.lower() == ".html":
        from mocontrol.report.page import explorer_page
        from mocontrol.training.progress import Status

        from .display import progress_display

        with progress_display() as progress:
            page = explorer_page(
                loaded, lambda done: progress.update(Status("Recording", done, None, ""))
            )
        write_output(target, page.encode())
    else:
        from mocontrol.report.overview import overview_file

        write_output(target, overview_file(loaded.stored, target.suffix.lower()[1:]))
    print(f"Wrote {target}")


def compare(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="Finished runs, or folders of them.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="For the figures and tables. Default: a new ./comparison folder."
        ),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The method to test the others against. Default: mome-pgx."
        ),
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Compare algorithms over seeds, in curves and tests."""
    from mocontrol.report.comparison import compare_runs
    from mocontrol.report.publication import as_json, as_markdown, publish

    comparisons = compare_runs(runs, reference)
    folder = publish(comparisons, out, overwrite=force)
    if json:
        options.print_json({"out": str(folder), "robots": as_json(comparisons)})
    else:
        print(f"{as_markdown(comparisons)}\nWrote figures and tables to {folder}")


def grid(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Holds one folder per run.", show_default=False)
    ],
    robots: Annotated[
        str, typer.Option(metavar="A,B", help="Robots, as for train.")
    ] = "ant,halfcheetah,hopper,walker2d",
    algos: Annotated[
        str, typer.Option(metavar="A,B", help="Algorithms, as for train --algo.")
    ] = "mome-pgx,mome",
    seeds: Annotated[
        str, typer.Option(metavar="0,1,2", help="Seeds, or a range such as 0-4.")
    ] = "0-4",
    preset: options.Preset = None,
    minutes: options.Minutes = None,
    iterations: options.Iterations = None,
    simulator: options.Simulator = None,
    config: options.Config = None,
    overrides: options.Set = None,
) -> None:
    """Train algorithms x robots x seeds. Run it again to go on where it stopped."""
    from mocontrol.settings.resolve import parse_overrides
    from mocontrol.text import counted, items, shell_word
    from mocontrol.training.grid import parse_seeds, run_grid

    from .display import progress_display

    flags = {"preset": preset, "minutes": minutes, "iterations": iterations, "simulator": simulator}
    settings = parse_overrides(overrides or []) | {
        name: value for name, value in flags.items() if value is not None
    }
    with progress_display() as progress:
        runs = run_grid(
            out,
            robots=items(robots),
            algorithms=items(algos),
            seeds=parse_seeds(seeds),
            config=config,
            settings=settings,
            progress=progress,
        )
    print(f"Finished {counted(len(runs), 'run')}. Next: mocontrol compare {shell_word(out)}")
