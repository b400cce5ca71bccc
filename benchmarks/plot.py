"""Draws time against facts."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from benchmarks.rows import Curve


def draw(curves: list[Curve], path: Path) -> None:
    panels = list(dict.fromkeys(curve.panel for curve in curves))
    figure = Figure(figsize=(5 * len(panels), 4), layout="constrained")
    all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for panel, axes in zip(panels, all_axes, strict=True):
        lines = [curve for curve in curves if curve.panel == panel]
        for curve in lines:
            axes.loglog(curve.facts, curve.seconds, marker="o", label=curve.label)
        facts, seconds = lines[0].facts, lines[0].seconds
        linear = [2 * seconds[-1] * count / facts[-1] for count in facts]
        axes.loglog(facts, linear, ":", color="grey", label="linear slope")
        axes.set(title=panel.capitalize(), xlabel="facts")
        axes.grid(alpha=0.3)
    all_axes[0].set_ylabel("seconds")
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    # Fixed ids and no date keep the file the same for the same figures.
    with matplotlib.rc_context({"svg.hashsalt": "growth", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None})
