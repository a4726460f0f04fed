"""Charts as inline SVG. They hold none of the user's names, which belong in the page's escaped text."""

import io
import re
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from stochopt.report.words import amount, noun, percent
from stochopt.results.analysis import Certificate, Comparison, Evaluation
from stochopt.results.result import Result

_BLUE, _ORANGE, _GREY = "#2a6fbb", "#c8570f", "#444444"
_AMOUNTS = FuncFormatter(lambda value, _: amount(round(float(value), 10)))


def _axes(x: str, y: str) -> Any:
    axes = Figure(figsize=(8, 3.2), layout="constrained").subplots()
    axes.set(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e6e6e6")
    axes.set_axisbelow(True)
    axes.xaxis.set_major_formatter(_AMOUNTS)
    axes.yaxis.set_major_formatter(_AMOUNTS)
    return axes


def _svg(axes: Any, name: str) -> str:
    axes.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    stream = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        axes.figure.savefig(stream, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    text = stream.getvalue()
    # Inside HTML, an SVG needs no prologue or namespaces; and its numbered groups would clash with the next chart's.
    text = re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=<g) id="[^"]*"', "", text[text.index("<svg") :])
    return text.replace("<svg", f'<svg role="img" aria-label="{name}"', 1)


def distribution(found: Evaluation) -> str | None:
    if not found.histogram:
        return None
    axes = _axes(f"Total {noun(found.maximise)}", "Share of scenarios")
    left, right, share = np.array(found.histogram).T
    width = right - left if right[0] > left[0] else np.array([0.02 * abs(left[0]) or 1.0])
    axes.bar((left + right) / 2, share, width, color=_BLUE, edgecolor="white", linewidth=0.5)
    axes.margins(x=0.03 if len(share) > 1 else 5)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    for value, label, colour in ((found.mean, "mean", _GREY), (found.cvar, f"CVaR {percent(found.level)}", _ORANGE)):
        axes.axvline(
            value if np.isfinite(value) else np.nan, color=colour, ls="--", label=f"{label}: {amount(value, 6)}"
        )
    return _svg(axes, "Distribution of the outcome")


def bounds_over_time(result: Result) -> str | None:
    history = np.array(result.history).reshape(-1, 3)
    known = np.isfinite(history[:, 1:])
    if not known.any():
        return None
    axes = _axes("Seconds", f"Objective ({noun(result.maximise)})")
    for column, label, colour, marker in ((2, "best decision", _BLUE, "o"), (1, "bound", _ORANGE, ".")):
        rows = history[known[:, column - 1]]
        axes.step(rows[:, 0], rows[:, column], where="post", color=colour, label=label, marker=marker, markersize=4)
    # The first bounds are often far off, and would flatten all the rest.
    values = history[:, 1:][known]
    last = history[-1, 1:][known[-1]]
    if len(last) and (reach := max(0.5 * np.abs(last).max(), 2 * np.ptp(last))) and np.ptp(values) > 2 * reach:
        axes.set_ylim(
            max(values.min(), last.min() - reach) - 0.05 * reach, min(values.max(), last.max() + reach) + 0.05 * reach
        )
    axes.set_xlim(left=0)
    return _svg(axes, "Bounds over time")


def quality_by_size(found: Comparison) -> str:
    ratios = found.rows[0].ratios is not None
    axes = _axes("Sample size N", "True cost / optimum" if ratios else "Shortfall from the optimum")
    rows = sorted(found.rows, key=lambda row: row.samples)
    sizes, values = np.array([row.samples for row in rows]), np.array([row.ratios or row.differences for row in rows])
    values[np.isinf(values)] = np.nan
    axes.plot(np.repeat(sizes, found.trials), values.ravel(), "o", color=_BLUE, alpha=0.3, label="one trial")
    axes.plot(sizes, values.mean(axis=1), "-s", color=_ORANGE, label="mean")
    axes.axhline(float(ratios), color=_GREY, lw=1, label="optimum")
    axes.set_xscale("log")
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    return _svg(axes, "Quality against sample size")


def replication_gaps(found: Certificate) -> str | None:
    if not 0 < found.gap_high < np.inf:
        return None
    axes = _axes("Replication", "Optimality gap")
    axes.plot(range(1, len(found.gaps) + 1), found.gaps, "o", color=_BLUE, label="one replication")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.axhline(found.gap, color=_GREY, ls="--", label="estimate")
    axes.axhline(found.gap_high, color=_ORANGE, label=f"{percent(found.confidence)} limit")
    return _svg(axes, "Gap in each replication")
