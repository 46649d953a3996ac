"""MOME on two Rastrigin functions whose optima lie apart. Writes fronts.png."""

import matplotlib.pyplot as plt
import numpy as np

from mocontrol import qd


def evaluate(x):
    """Scores (higher is better), and descriptors from 0 to 1: the first two genes."""
    shifted = x[:, None] - np.array([[0.0], [2.2]])
    costs = (shifted**2 + 10 - 10 * np.cos(2 * np.pi * shifted)).sum(-1)
    return -costs, (x[:, :2] + 2) / 6


scheduler = qd.Scheduler(
    qd.Archive(qd.cvt_centroids(cells=16, dimensions=2), front_size=30),
    [(qd.IsoLineEmitter(iso_sigma=0.03, line_sigma=0.2, bounds=(-2, 4)), 1)],
    initial=np.random.default_rng(0).uniform(-2, 4, (128, 10)),
    objectives=2,
)
for _ in range(500):
    scheduler.tell(*evaluate(scheduler.ask()))

print(scheduler.metrics(reference=[-150, -150]))
for front in scheduler.fronts():
    plt.plot(*front.scores.T, ".-", linewidth=0.7)
plt.gca().set(xlabel="first score", ylabel="second score", title="The front of each cell")
plt.savefig("fronts.png")
