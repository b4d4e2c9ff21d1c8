"""Least squares against coloured noise: the object is matched in what tells it from its surroundings."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..base import parameters as P
from ..base.kernels import summing_kernel
from ..image.filters import scaled_distance, taper
from ..image.matching import correlate


class _Direction(NamedTuple):
    """In which the weights move."""

    weights: np.ndarray
    spectra: np.ndarray
    change: np.ndarray
    """S times the spectra."""
    bend: float = 0.0
    """The curvature of the misfit along it."""


class CorrelationFilter:
    """The weights `h` that answer the object with 1, and every shift of it and its surroundings with 0.

    Notes
    -----
    With U the running mean of the aligned features and S their running cross-spectrum, h solves
    (S + ridge) h = U ∗ peak on the object's support. In white noise S is a number, and h is the template.
    """

    def __init__(self, features: np.ndarray, radius: np.ndarray, ridge: tuple[float, float]) -> None:
        """`ridge` is a row of `FILTER_RIDGE`."""
        self._size = features.shape[1:]
        middle = np.array(self._size) // 2
        self._half = np.minimum(np.rint(P.FILTER_REACH * radius).astype(int), middle)
        self._box = (slice(None), *map(slice, middle - self._half, middle + self._half + 1))
        self._period = tuple(fft.next_fast_len(size, real=True) for size in self._size)
        self._window = taper(scaled_distance(self._size, middle, middle + 1.0), 0.6, 1.25)
        distance = scaled_distance(2 * self._half + 1, self._half, radius)
        # Weights cost more towards the rim, which is often background.
        self._ridge = (1 + ridge[1] * distance**4).astype(np.float32)
        self._ridge_share = ridge[0]
        self._support = scaled_distance(2 * self._half + 1, self._half, self._half + 1.0) < 1
        lags = np.meshgrid(*(fft.fftfreq(n, 1 / n) for n in self._period), indexing="ij")
        label = np.exp(-np.square(lags).sum(axis=0) / (2 * P.LABEL_WIDTH**2 * radius.prod()))
        self._label = fft.rfft2(label).real.astype(np.float32)
        channels = len(features)
        self._spectrum = np.zeros((channels, channels, 2, self._label.size), np.float32)
        self.weights = np.zeros((channels, *(2 * self._half + 1)), np.float32)
        # The spectra of h and of U ∗ peak − S h are kept up to date, which saves transforms and products.
        self._transformed, self._error = np.zeros((2, channels, *self._label.shape), np.complex64)
        # Parseval's weights: a real transform leaves out the mirror image of most frequencies.
        has_mirror = 2 * np.arange(self._label.shape[1]) % self._period[1] > 0
        self._shares = ((1 + has_mirror) / math.prod(self._period)).astype(np.float32)
        self._last: _Direction | None = None
        self.learn(features, 1.0, iterations=12)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return correlate(features, self.weights)

    def learn(self, features: np.ndarray, rate: float, iterations: int = 1) -> None:
        """Take in one more aligned frame, and go on with preconditioned conjugate gradients."""
        spectra = fft.rfft2(features * self._window, self._period)
        _accumulate(_planar(spectra), np.float32(rate), self._spectrum)
        answer = (spectra.conj() * self._transformed).sum(axis=0)
        self._error *= 1 - rate
        self._error += spectra * (np.float32(rate) * (self._label - answer))
        power = np.einsum("iif->if", self._spectrum[:, :, 0])
        usual = power.mean(axis=0)
        ridge = self._ridge_share * float(usual.mean())
        damping = 2 / (power + (usual + 6 * ridge + 1e-20)).reshape(spectra.shape)
        for _ in range(iterations):
            self._descend(damping, ridge * self._ridge)

    def _descend(self, damping: np.ndarray, ridge: np.ndarray) -> None:
        """One step. It is conjugate to the last even across frames, since steepest steps alone zigzag."""

        def product(weights: np.ndarray, spectra: np.ndarray, other: _Direction) -> float:
            shared = np.vdot(spectra * self._shares, other.change).real
            return float(shared + np.vdot(weights * ridge, other.weights))

        residual = self._in_space(self._error) - ridge * self.weights
        weights = self._in_space(self._in_frequency(residual) * damping)
        spectra, last = self._in_frequency(weights), self._last
        if last and (share := -product(weights, spectra, last) / last.bend) > 0:
            weights, spectra = weights + share * last.weights, spectra + share * last.spectra
        direction = _Direction(weights, spectra, self._times(spectra))
        if (bend := product(weights, spectra, direction)) > 1e-20:
            step, self._last = float(np.vdot(residual, weights)) / bend, direction._replace(bend=bend)
            self.weights += step * weights
            self._transformed += step * spectra
            self._error -= step * direction.change

    def _times(self, spectra: np.ndarray) -> np.ndarray:
        planes, product = np.zeros(self._spectrum.shape[1:], np.float32), np.empty_like(spectra)
        _multiply(self._spectrum, _planar(spectra), planes)
        product.real, product.imag = planes.swapaxes(0, 1).reshape(2, *spectra.shape)
        return product

    def _in_frequency(self, weights: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(weights), *self._period), np.float32)
        padded[self._box] = weights
        return fft.rfft2(padded)

    def _in_space(self, spectra: np.ndarray) -> np.ndarray:
        return fft.irfft2(spectra, self._period)[self._box] * self._support


def _planar(spectra: np.ndarray) -> np.ndarray:
    """Complex (channel, *frequencies) as (channel, real and imaginary, frequency), which vectorises."""
    return np.ascontiguousarray(spectra.view(np.float32).reshape(len(spectra), -1, 2).transpose(0, 2, 1))


@summing_kernel
def _accumulate(x: np.ndarray, rate: float, spectrum: np.ndarray) -> None:
    """The lower triangle of the running mean of x xᴴ, per frequency."""
    for i in range(len(x)):
        for j in range(i + 1):
            real, imaginary = spectrum[i, j, 0], spectrum[i, j, 1]
            a, b, c, d = x[i, 0], x[i, 1], x[j, 0], x[j, 1]
            for f in range(len(real)):
                real[f] += rate * (a[f] * c[f] + b[f] * d[f] - real[f])
                imaginary[f] += rate * (b[f] * c[f] - a[f] * d[f] - imaginary[f])


@summing_kernel
def _multiply(spectrum: np.ndarray, x: np.ndarray, product: np.ndarray) -> None:
    """Adds to `product`, which is planar like `x`."""
    for i in range(len(x)):
        real, imaginary = product[i, 0], product[i, 1]
        for j in range(len(x)):
            entry, sign = spectrum[max(i, j), min(i, j)], np.float32(1 if j <= i else -1)
            a, b, c, d = entry[0], entry[1], x[j, 0], x[j, 1]
            for f in range(len(real)):
                real[f] += a[f] * c[f] - sign * b[f] * d[f]
                imaginary[f] += a[f] * d[f] + sign * b[f] * c[f]
