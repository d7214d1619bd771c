"""Draw bins.png, the figure of docs/conventions.md."""

from pathlib import Path

import matplotlib.pyplot as plt

REFERENCE, TARGETS = 10.0, [7.4, 7.5, 9.5, 10.4, 10.5, 12.4, 12.5]

figure, ax = plt.subplots(figsize=(7, 2.5), layout="constrained")
lags = [time - REFERENCE for time in TARGETS]
for k in range(-2, 3):
    ax.axvspan(k - 0.5, k + 0.5, color="C0", alpha=0.1 + 0.12 * (k % 2), linewidth=0)
    ax.plot([k - 0.5, k + 0.42], [0, 0], color="C0")
    ax.plot(k - 0.5, 0, "o", color="C0")
    ax.plot(k + 0.42, 0, "o", color="C0", markerfacecolor="white")
    ax.text(k, 0.18, sum(k - 0.5 <= lag < k + 0.5 for lag in lags), ha="center", fontsize=13)
ax.vlines(lags, 0.7, 1.3, color=["k" if -2.5 <= lag < 2.5 else "0.65" for lag in lags], linewidth=2)
ax.vlines(0, 1.7, 2.3, color="C3", linewidth=2)
ax.set_yticks([0.1, 1, 2], ["bins, counts", "target", "reference"])
ax.set(xlabel="lag = target − reference (ms)", xlim=(-3, 3), ylim=(-0.3, 2.5))
figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)
