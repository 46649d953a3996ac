"""A comparison as figures and tables."""

from __future__ import annotations

import csv
import io
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from mocontrol.repertoire.history import METRICS
from mocontrol.repertoire.outputs import output_path, write_output
from mocontrol.report.comparison import Comparison
from mocontrol.report.overview import encode, new_figure
from mocontrol.text import identifier


def as_json(comparisons: list[Comparison]) -> list[dict[str, Any]]:
    return [
        {
            "robot": each.robot,
            "reference": each.reference,
            "methods": each.summary(),
            "notes": each.notes(),
        }
        for each in comparisons
    ]


def as_markdown(comparisons: list[Comparison]) -> str:
    lines = []
    for comparison in comparisons:
        rows = [
            [
                "method",
                "seeds",
                "MOQD score [quartiles]",
                "p",
                "global HV",
                "p",
                "max sum",
                "p",
                "coverage",
                "p",
                "efficiency",
                "seconds",
            ]
        ]
        for row in comparison.summary():
            cells = [row["method"], str(row["seeds"])]
            for metric in METRICS:
                spread = ""
                if metric == "moqd_score":
                    spread = f" [{row[f'{metric}_q1']:.3g}, {row[f'{metric}_q3']:.3g}]"
                cells += [
                    f"{row[metric]:.3g}{spread}",
                    "" if row[f"{metric}_p"] is None else f"{row[f'{metric}_p']:.2g}",
                ]
            ratio = f"{row['data_efficiency']:.3g}x" if row["data_efficiency"] else ""
            rows.append([*cells, ratio, f"{row['seconds']:.0f}"])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        rows.insert(1, ["-" * width for width in widths])
        lines += [
            f"{comparison.robot}: medians after {comparison.evaluations[-1]:,.0f} evaluations",
            "",
        ]
        lines += [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows]
        lines += ["", *itertools.chain(*((note, "") for note in comparison.notes()))]
    lines += [
        "p: Wilcoxon signed-rank test against the first method, paired by seed, Holm-adjusted "
        "per metric.",
        "efficiency: how many times fewer evaluations the first method needs to reach that final "
        "MOQD score. Below 1, that method is the one that reaches the first's sooner.",
    ]
    return "\n".join(lines) + "\n"


def _as_csv(comparisons: list[Comparison]) -> bytes:
    rows, text = [row for each in comparisons for row in each.summary()], io.StringIO()
    writer = csv.DictWriter(text, rows[0], lineterminator="\n")
    writer.writeheader()
    for row in rows:
        identifier(row["method"].split()[0], "algorithm")  # So that no cell starts a formula.
        writer.writerow(row)
    return text.getvalue().encode()


def band(axes: Any, x: np.ndarray, curves: np.ndarray, **style: Any) -> None:
    """The median of `curves` as a line, within their quartiles."""
    low, median, high = np.percentile(curves, [25, 50, 75], axis=0)
    axes.plot(x, median, **style)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)


def _legend(figure: Any, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles,
        [label.replace("$", r"\$") for label in labels],
        loc="outside lower center",
        ncols=5,
    )


def _curves(comparison: Comparison) -> Any:
    figure = new_figure(14, 6.5)
    figure.suptitle(f"{comparison.robot}: median and quartiles over seeds")
    panels = figure.subplots(2, len(METRICS))
    for (by_work, by_time), (metric, title) in zip(panels.T, METRICS.items(), strict=True):
        for index, method in enumerate(comparison.methods):
            style = {
                "color": f"C{index}",
                "linestyle": "-" if index < 10 else "--",
                "label": method,
            }
            curves, seconds = (
                comparison.curves(method, metric),
                comparison.curves(method, "seconds"),
            )
            band(by_work, comparison.evaluations, curves, **style)
            # Seeds differ in time, most of all the one that compiles, so use the median's clock.
            band(by_time, np.median(seconds, 0), curves, **style)
        by_work.set(title=title, xlabel="evaluations")
        by_time.set(xlabel="wall time (s)")
    _legend(figure, panels[0, 0])
    return figure


def _fronts(comparison: Comparison) -> Any:
    """The global front of each method's median run, for each pair of objectives."""
    names = next(iter(comparison.methods[comparison.reference].values())).settings["objectives"]
    pairs = list(itertools.combinations(range(len(names)), 2))[:6]
    figure = new_figure(3 + 5 * len(pairs), 5)
    figure.suptitle(f"{comparison.robot}: global front of the median run")
    panels = figure.subplots(1, len(pairs), squeeze=False)[0]
    for axes, (a, b) in zip(panels, pairs, strict=True):
        for index, (method, runs) in enumerate(comparison.methods.items()):
            ranked = sorted(runs.values(), key=lambda run: run.history["global_hypervolume"][-1])
            front = ranked[len(ranked) // 2].front
            line = ".-" if len(names) == 2 else "."
            axes.plot(
                *front[np.argsort(front[:, a])][:, [a, b]].T, line, color=f"C{index}", label=method
            )
        axes.set(
            xlabel=f"{names[a]} score (higher is better)",
            ylabel=f"{names[b]} score (higher is better)",
        )
    _legend(figure, panels[0])
    return figure


def publish(comparisons: list[Comparison], out: Path | None, *, overwrite: bool) -> Path:
    """Write the tables, and each robot's figures as PNG and SVG. Gives the folder."""
    numbered = (Path(f"comparison-{number}") for number in itertools.count(2))
    folders = itertools.chain([Path("comparison")], numbered)
    folder = out or next(path for path in folders if not path.exists())
    files = {"table.md": as_markdown(comparisons).encode(), "table.csv": _as_csv(comparisons)}
    for comparison in comparisons:
        for name, figure in (("curves", _curves(comparison)), ("fronts", _fronts(comparison))):
            for kind in ("png", "svg"):
                files[f"{identifier(comparison.robot, 'robot')}-{name}.{kind}"] = encode(
                    figure, kind
                )
    targets = [
        output_path(folder / name, (Path(name).suffix,), overwrite=overwrite) for name in files
    ]
    for target, data in zip(targets, files.values(), strict=True):
        write_output(target, data)
    return folder
