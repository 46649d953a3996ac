"""The name of a gait, from its footfalls (after Hildebrand, 1965)."""

from __future__ import annotations

import math

import numpy as np

ON_FOUR = (
    ("trot", (0, 0.5, 0.5, 0)),
    ("pace", (0, 0.5, 0, 0.5)),
    ("bound", (0, 0, 0.5, 0.5)),
    ("pronk", (0, 0, 0, 0)),
    ("walk", (0.25, 0.75, 0, 0.5)),
    ("walk", (0.75, 0.25, 0, 0.5)),
    ("canter", (0.33, 0.67, 0, 0.33)),
    ("gallop", (0.5, 0.67, 0, 0.17)),
    ("gallop", (0.67, 0.5, 0, 0.17)),
)
"""When in a stride the left fore, right fore, left hind and right hind foot are in mid-stance."""

SELDOM = 0.03
"""Of the time. A foot that is up or down for less takes no part, and less flight is none."""

REGULAR = 0.7
"""The least coherence of the footfalls, and their least likeness to a pattern."""

STANDING_SPEED = 0.05
"""In m/s."""


def gait_name(contacts: np.ndarray, places: np.ndarray, speed: float) -> str:
    """From an episode's `[steps, feet]` contacts, and each foot's x and y, in statures."""
    contacts = np.asarray(contacts, float)[len(contacts) // 4 :]  # Once it is under way.
    shares = contacts.mean(0)
    stepping = (shares > SELDOM) & (shares < 1 - SELDOM)
    if not stepping.any():
        return "stand" if abs(speed) < STANDING_SPEED else "slide"
    if len(places) <= 2 and stepping.sum() == 1:
        return "limp" if shares.max() >= 1 - SELDOM else "hop"
    if not stepping.all():
        return {1: "one-legged", 2: "two-legged", 3: "three-legged"}.get(
            stepping.sum(), "irregular"
        )
    phases, coherence = _phases(contacts)
    flies = (contacts.sum(1) == 0).mean() > SELDOM
    names, patterns = zip(*_patterns(places, flies=flies), strict=True)
    likeness = abs(np.exp(1j * math.tau * (phases - np.array(patterns))).mean(1))
    return names[likeness.argmax()] if min(coherence, likeness.max()) > REGULAR else "irregular"


def _phases(contacts: np.ndarray) -> tuple[np.ndarray, float]:
    """Of each foot's mid-stance, in strides; and the share of the rhythm that all feet have alike.

    A stride's length wanders, so they are taken over a band about its frequency.
    """
    spectra = np.fft.rfft(contacts - contacts.mean(0), axis=0)
    power = np.convolve((abs(spectra) ** 2).sum(1), np.ones(3))[1:-1]
    peak = power.argmax()
    band = spectra[max(int(0.75 * peak) - 1, 0) : int(1.25 * peak) + 2]
    sizes, rhythms = np.linalg.eigh(band.conj().T @ band)
    return np.angle(rhythms[:, -1]) / math.tau, sizes[-1] / sizes.sum()


def _patterns(places: np.ndarray, *, flies: bool) -> list[tuple[str, np.ndarray]]:
    """The gaits that a robot with these feet may have, each with the feet's phases."""
    (x, y), count = (places - places.mean(0)).T, len(places)
    if count == 2:
        abreast = np.ptp(x) < np.ptp(y) + 0.2
        together, in_turn = ("hop", "run") if abreast else ("pronk", "bound")
        lags = {together: [0.0], "gallop": [0.25, 0.75], in_turn if flies else "walk": [0.5]}
        return [(name, np.array([0, lag])) for name in lags for lag in lags[name]]
    if count == 4:
        around = np.argsort(np.argsort(np.arctan2(y, x)))
        own, mirrored = np.array([[3, 1, 0, 2], [2, 0, 1, 3]])[:, around]
        return [
            ("amble" if flies and name == "walk" else name, np.array(phases)[order])
            for name, phases in ON_FOUR
            for order in (own, mirrored)
        ]
    in_turn = "tripod" if count == 6 else "alternating"
    return [("pronk", np.zeros(count)), (in_turn, (alternating(places) + 1) / 4)]


def alternating(places: np.ndarray) -> np.ndarray:
    """1 or -1 for each foot, such that neighbours differ: on four, a trot's two pairs."""
    x, y = places.T
    sides = np.where(y > y.mean(), 1.0, -1.0)
    return np.asarray(sides * (-1.0) ** ((sides[:, None] == sides) & (x[:, None] < x)).sum(1))
