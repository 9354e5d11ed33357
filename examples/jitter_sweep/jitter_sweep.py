"""The example C loop's phase jitter against C/N0, beside theory, down through its threshold.

python jitter_sweep.py [PICTURE.png]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from signalsim.analysis import Theory, build_loop, sweep

HERE = Path(__file__).parent
DESIGN = Theory(pll_bandwidth=15, pll_order=3, dll_bandwidth=0.5, integration_ms=10)
LEVELS = [*range(22, 33), *range(34, 47, 2)]  # dB-Hz
BLUE, RED = "#1f5fa8", "#c8321e"


def measure(levels=LEVELS, seeds=100):
    return sweep(
        build_loop(HERE.parent / "tracking_loop" / "loop.c"),
        HERE / "fade.json",
        values={"cn0": levels},
        parameters={"channels": 1},
        seeds=seeds,
        settle=4,
        theory=DESIGN,
    )


def draw_estimates(panel, table, name, factor, **style):
    value, low, high = (
        factor * np.array([row[name + end] for row in table]) for end in ("", "_low", "_high")
    )
    levels = [row["cn0"] for row in table]
    panel.errorbar(levels, value, [value - low, high - value], markersize=5, capsize=2, **style)


def draw(table):
    figure = Figure(figsize=(8.4, 4.3), layout="constrained")
    jitter, loss = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    levels = np.linspace(table[0]["cn0"] - 0.5, table[-1]["cn0"] + 0.5, 100)
    jitter.plot(levels, 360 * DESIGN.phase_jitter(levels), color="#222222", label="linear theory")
    # One trial gives no interval.
    held = [row for row in table if np.isfinite(row["phase_jitter_low"])]
    label = "measured where lock held, with 95 % intervals"
    draw_estimates(jitter, held, "phase_jitter", 360, fmt="o", color=BLUE, label=label)
    draw_estimates(loss, table, "loss_probability", 100, fmt="o-", color=RED, linewidth=1)
    for panel in (jitter, loss):
        panel.axvspan(levels[0], DESIGN.threshold, color=RED, alpha=0.08, linewidth=0)
        panel.axvline(DESIGN.threshold, color=RED, linestyle=":")
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.2)
    note = f"tracking threshold: theory reaches 15° at {DESIGN.threshold:.1f} dB-Hz"
    loss.annotate(note, (DESIGN.threshold, 60), (8, 0), textcoords="offset points", color=RED)
    title = f"A 15 Hz PLL in C against the truth, {table[0]['trials']} trials a point"
    jitter.set_title(title, loc="left", fontweight="bold")
    jitter.set(ylabel="phase jitter (degrees)", ylim=(0, None))
    jitter.legend(frameon=False)
    loss.set(xlabel="C/N0 (dB-Hz)", xlim=levels[[0, -1]], xticks=range(22, 47, 2))
    loss.set(ylabel="lost lock\nin 6 s (%)", ylim=(-8, 108))
    figure.align_ylabels()
    return figure


if __name__ == "__main__":
    result = measure()
    print(result)
    draw(result.table).savefig(sys.argv[1] if sys.argv[1:] else "jitter.png", dpi=130)
