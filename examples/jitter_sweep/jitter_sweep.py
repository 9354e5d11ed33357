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
    panel.errorbar(levels, value, [value - low, high - value], markersize=4, capsize=2, **style)


def draw(table):
    figure = Figure(figsize=(7.5, 4.4), layout="constrained")
    jitter, loss = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    levels = np.linspace(table[0]["cn0"], table[-1]["cn0"], 100)
    jitter.plot(levels, 360 * DESIGN.phase_jitter(levels), color="#222222", lw=1, label="theory")
    label = "measured, in the trials that held lock"
    draw_estimates(jitter, table, "phase_jitter", 360, fmt="o", color="#1f5fa8", label=label)
    draw_estimates(loss, table, "loss_probability", 100, fmt="o-", color="#c8321e", lw=1)
    for panel in (jitter, loss):
        label = f"threshold by the 15° rule: {DESIGN.threshold:.1f} dB-Hz"
        panel.axvline(DESIGN.threshold, color="#c8321e", linestyle=":", label=label)
        panel.grid(alpha=0.25)
    title = f"The example C loop: a 15 Hz PLL on 10 ms dumps, {table[0]['trials']} trials a point"
    jitter.set(title=title, ylabel="phase jitter (degrees)", ylim=(0, None))
    jitter.legend()
    loss.set(xlabel="C/N0 (dB-Hz)", ylabel="lost lock\nin 6 s (%)")
    return figure


if __name__ == "__main__":
    result = measure()
    print(result)
    draw(result.table).savefig(sys.argv[1] if sys.argv[1:] else "jitter.png", dpi=100)
