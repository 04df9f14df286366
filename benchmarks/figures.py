"""Draws the pictures of ``docs/benchmarks.md`` and ``docs/paper.md`` from ``measured/``.

It measures nothing, and also prints the table of error bars in ``docs/benchmarks.md``.
"""

from __future__ import annotations

from common import show  # isort: skip

from collections.abc import Mapping, Sequence

import kept
import numpy as np
from drawing import CLASSICAL, LEARNED, PLAIN, TEXTBOOK, save
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

Row = Mapping[str, str]
Envelope = Mapping[tuple[str, str], Row]

MODELS = [f"ula{n}" for n in range(8, 1, -1)] + [f"uca{n}" for n in (8, 6, 5, 4)]
FIELD = ("Field, 1 source", "Field, 2 sources", "Field, 3 sources")
# A condition's name seeds its frames, so the pictures have wordings of their own.
WORDINGS = {
    "Field, 1, true array": "Field, 1 source, perfect array",
    "Field, 2, true array": "Field, 2 sources, perfect array",
    "Field, 1, triple errors": "Field, 1 source, rough array",
    "Field, 2, triple errors": "Field, 2 sources, rough array",
    "Field, 2, four snapshots": "Field, 2 sources, 4 snapshots",
    "Close pair, coherent": "Close pair, one an echo",
    "Real receiver, 1": "Flawed receiver, 1 source",
    "Real receiver, 2": "Flawed receiver, 2 sources",
    "Noise alone, 3 dB apart": "Unequal noise alone",
    "Random scenes, 1": "Random scenes, 1 source",
    **{f"Random scenes, {n}": f"Random scenes, {n} sources" for n in (2, 3, 4)},
}
METHODS = (
    ("Learned (the default)", LEARNED, "error_deg", "wrong_count"),
    ("Classical (--model classical)", CLASSICAL, "classical_deg", "classical_wrong_count"),
    ("Best textbook method", TEXTBOOK, "textbook_deg", "textbook_wrong_count"),
)
CURVES = (
    ("Plain Root-MUSIC", "plain_root_music", PLAIN, "-"),
    ("With spatial smoothing", "spatial_smoothing", TEXTBOOK, "-"),
    ("Best classical", "best_classical", CLASSICAL, "o-"),
    ("Learned, int8", "int8", LEARNED, "o-"),
    ("Best classical, median", "best_classical_median", CLASSICAL, "-."),
    ("Learned, int8, median", "int8_median", LEARNED, "--"),
    ("Cramér-Rao bound, median", "cramer_rao_median", "black", ":"),
)


def number(row: Row, column: str) -> float:
    return float(row.get(column) or "nan")


def shape(model: str) -> str:
    return f"{'Line' if model.startswith('ula') else 'Circle'} of {model[3:]}"


def expectations(envelope: Envelope) -> Figure:
    cases = [
        ("ula8", 1),
        ("ula8", 2),
        ("ula8", 3),
        ("ula4", 1),
        ("ula4", 2),
        ("uca5", 1),
        ("uca5", 2),
        ("uca6", 3),
    ]
    rows = [envelope[model, FIELD[count - 1]] for model, count in cases]
    figure = Figure((9, 5.6), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for place, (label, colour, error, wrong) in enumerate(METHODS):
        y = np.arange(len(rows)) + 0.28 * (place - 1)
        errors = [number(row, error) for row in rows]
        bars = left.barh(y, np.minimum(errors, 9), 0.27, color=colour, label=label)
        texts = [f"{value:.2f}°" + " (bar cut)" * (value > 9) for value in errors]
        left.bar_label(bars, texts, padding=3, fontsize=9)
        bars = right.barh(y, [100 * number(row, wrong) for row in rows], 0.27, color=colour)
        right.bar_label(bars, fmt="%.1f%%", padding=3, fontsize=9)
    names = [f"{shape(model)}, {count} source{'s' * (count > 1)}" for model, count in cases]
    left.set_yticks(range(len(rows)), names)
    left.set(title="Mean error, given the count", xlim=(0, 13), ylim=(len(rows) - 0.45, -0.55))
    right.set(title="Frames with the wrong count", xlim=(0, 64))
    for axes in (left, right):
        axes.set_xticks([])
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def where_each_wins(envelope: Envelope, counting: bool) -> Figure:
    """Colours are full at twice the error, or at 15 points more of wrong counts."""
    own, *rivals = (method[3 if counting else 2] for method in METHODS)
    conditions = [
        condition for (model, condition), row in envelope.items() if model == "ula8" and row[own]
    ]

    def table(column: str) -> np.ndarray:
        cells = [[envelope.get((m, condition), {}) for m in MODELS] for condition in conditions]
        return np.array([[number(cell, column) for cell in row] for row in cells])

    figure = Figure((12, 1.3 + 0.36 * len(conditions)), layout="constrained")
    panels, ours = figure.subplots(1, 2, sharey=True), table(own)
    names = "--model classical", "best textbook method"
    for axes, name, theirs in zip(panels, names, map(table, rivals), strict=True):
        lead = (theirs - ours) / 0.15 if counting else np.log2(theirs / ours)
        axes.imshow(np.clip(lead, -1, 1), cmap="RdBu", vmin=-2, vmax=2, aspect="auto")
        for row, column in np.argwhere(~np.isnan(ours)):
            pair = ours[row, column], theirs[row, column]
            text = "\n".join(f"{100 * v:.1f}" if counting else f"{v:.2f}" for v in pair)
            axes.text(column, row, text, ha="center", va="center", fontsize=8.5, linespacing=1.0)
        axes.set_xticks(
            range(len(MODELS)), [shape(m).replace(" of", "\nof") for m in MODELS], fontsize=9
        )
        axes.xaxis.tick_top()
        axes.tick_params(length=0)
        axes.set_title(f"Upper figure: learned. Lower: {name}")
    panels[0].set_yticks(range(len(conditions)), [WORDINGS.get(c, c) for c in conditions])
    what = "Percent of frames with the wrong count" if counting else "Mean error in degrees"
    figure.suptitle(f"{what}. Blue: learned is better. Red: the other is better.", weight="bold")
    return figure


def _sweep(axes: Axes, rows: Sequence[Row]) -> None:
    at = [number(row, "at") for row in rows]
    for label, column, colour, style in CURVES:
        values = [number(row, column) for row in rows]
        axes.plot(at, values, style, color=colour, label=label, markersize=4)
    axes.set(xlabel=rows[0]["varied"], yscale="log")
    title = rows[0]["sweep"].removeprefix("SNR, ").replace(", ", ",\n", 1)
    axes.set_title(title[0].upper() + title[1:], fontsize=11)
    if min(at) > 0 and max(at) >= 10 * min(at):
        axes.set_xscale("log")
    axes.set_xticks(at, [row["at"] for row in rows], fontsize=9)
    low, high = axes.get_ylim()
    ticks = [t for t in (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20) if low <= t <= high]
    axes.set_yticks(ticks, [f"{tick:g}°" for tick in ticks])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_minor_locator(NullLocator())
    axes.grid(alpha=0.25)


def sweeps(titles: Sequence[str], rows: Sequence[Row]) -> Figure:
    """Five of them, and the legend in the sixth place."""
    figure = Figure((10, 6.4), layout="constrained")
    *panels, key = figure.subplots(2, 3).flat
    for axes, title in zip(panels, titles, strict=True):
        _sweep(axes, [row for row in rows if row["sweep"] == title])
    key.axis("off")
    key.legend(
        *panels[0].get_legend_handles_labels(),
        loc="center",
        frameon=False,
        title="Mean RMSPE, unless median",
    )
    return figure


def error_bar_table(envelope: Envelope) -> list[dict[str, object]]:
    def cell(model: str, suffix: str) -> str:
        count = 1 if int(model[3:]) < 4 else 2
        row = envelope[model, f"Field, {count}, {suffix}" if suffix else FIELD[count - 1]]
        return f"{number(row, 'outside_2_std'):.1%} ({number(row, 'std_over_spread'):.2f})"

    columns = {"Perfect array": "true array", "Field": "", "Rough array": "triple errors"}
    return [
        {"Array": shape(model), **{name: cell(model, suffix) for name, suffix in columns.items()}}
        for model in MODELS
    ]


def main() -> None:
    envelope = {(row["model"], row["condition"]): row for row in kept.read("envelope")}
    save(expectations(envelope), "expect")
    save(where_each_wins(envelope, counting=False), "envelope")
    save(where_each_wins(envelope, counting=True), "envelope-count")
    rows = kept.read("sweeps")
    titles = list(dict.fromkeys(row["sweep"] for row in rows))
    save(sweeps([title for title in titles if title.startswith("SNR")], rows), "paper-snr")
    save(sweeps([title for title in titles if not title.startswith("SNR")], rows), "paper-sweeps")
    show("Outside two error bars (error bar / real spread)", error_bar_table(envelope))


if __name__ == "__main__":
    main()
