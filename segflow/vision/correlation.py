"""A correlation filter that is confined to the object's shape, after Lukežič et al. (CSR-DCF, 2017).

It is a ridge regression over all shifts of a patch: 1 where the object is, and 0 elsewhere. The Fourier
transform makes that cheap, and a few rounds of ADMM keep the weights at zero off the object.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from segflow.vision.regions import FloatMap, Mask

Spectra = NDArray[Any]
"""The real Fourier transform of each channel."""

SIDE = 40  # cells of a patch
PEAK_WIDTH = 0.8  # cells: the standard deviation of the response that is asked for
RIDGE = 0.1  # of the mean power
ROUNDS = 3

_SHIFTS = np.fft.fftfreq(SIDE, 1 / SIDE)
_TAPER = np.outer(*[np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 0.5] * 2).astype(np.float32)
_WANTED = np.fft.rfft2(np.exp(-(_SHIFTS[:, None] ** 2 + _SHIFTS**2) / (2 * PEAK_WIDTH**2))).astype(
    np.complex64
)


class Filter(NamedTuple):
    mean: Spectra  # of the patches so far
    power: FloatMap  # likewise, and summed over the channels
    weights: Spectra

    @classmethod
    def of(cls, patch: Spectra) -> "Filter":
        return cls(patch, _power(patch), np.zeros_like(patch))

    def blend(self, patch: Spectra, rate: float) -> "Filter":
        share = np.float32(rate)
        mean, power = (
            self.mean + share * (patch - self.mean),
            self.power + share * (_power(patch) - self.power),
        )
        return Filter(mean, power, self.weights)

    def solve(self, support: Mask) -> "Filter":
        """Fit the weights again, starting from the present ones."""
        ridge = np.float32(RIDGE * self.power.mean() + 1e-6)
        target, scale = self.mean * _WANTED.conj(), 1 / (self.power + ridge)
        weights, dual = self.weights, np.zeros_like(target)
        for _ in range(ROUNDS):
            free = (target + ridge * (weights - dual)) * scale
            weights = np.fft.rfft2(support * np.fft.irfft2(free + dual))
            dual += free - weights
        return self._replace(weights=weights)

    def respond(self, patch: Spectra) -> FloatMap:
        """For each shift of the object. No shift is at (`SIDE // 2`, `SIDE // 2`)."""
        return np.fft.fftshift(np.fft.irfft2((patch * self.weights.conj()).sum(axis=0)))

    @property
    def length(self) -> float:
        """That of the weights as a vector, by Parseval's theorem."""
        return float(np.linalg.norm(self.weights)) * 2**0.5 / SIDE

    @property
    def template(self) -> FloatMap:
        """The weight of each channel in each cell."""
        return np.fft.irfft2(self.weights) * _TAPER


def spectra_of(features: FloatMap) -> Spectra:
    return np.fft.rfft2(features * _TAPER)


def shifted(patch: Spectra, x: float, y: float) -> Spectra:
    """The patch that lies so many cells further on, as far as this one shows it."""
    turns = (_SHIFTS[:, None] * y + np.arange(SIDE // 2 + 1) * x) / SIDE
    return patch * np.exp(2j * np.pi * turns).astype(np.complex64)


def peak_of(scores: FloatMap) -> tuple[NDArray[np.float64], float]:
    """The (x, y) and the height of the highest score, between the cells."""
    y, x = np.unravel_index(scores.argmax(), scores.shape)
    place, height = np.array([x, y], np.float64), float(scores[y, x])
    for axis, (line, at) in enumerate([(scores[y], x), (scores[:, x], y)]):
        if 0 < at < len(line) - 1 and (bend := 2 * line[at] - line[at - 1] - line[at + 1]) > 0:
            slope = float(line[at + 1] - line[at - 1]) / 2
            place[axis] += slope / bend
            height += slope**2 / float(bend) / 2
    return place, height


def _power(patch: Spectra) -> FloatMap:
    return (patch.real**2 + patch.imag**2).sum(axis=0)
