"""The motion prior of the coarse search: a bank of Kalman filters that learns how the object moves.

No single penalty on turning suits both a gliding and a diffusing object. So each path carries several
models, and believes each as far as it has predicted that path (an interacting multiple model filter).
"""

from __future__ import annotations

import math

import numba
import numpy as np

# Per model, as shares of max_shift: the random step, the random change of velocity; then the velocity kept.
_MODELS = np.array(
    [
        (0.005, 0.005, 1.0),
        (0.01, 0.03, 0.99),
        (0.03, 0.1, 0.97),
        (0.1, 0.25, 0.9),
        (0.02, 0.0, 0.0),
        (0.1, 0.0, 0.0),
        (0.35, 0.0, 0.0),
    ]
)
_SWITCH = 0.03
"""The chance per frame that the object starts to move in another way."""

# The state is (model, axis, column).
_PLACE, _SPEED, _PLACE_VAR, _MIXED_VAR, _SPEED_VAR, _BELIEF = range(6)


def start(place: np.ndarray, variance: np.ndarray, max_shift: np.ndarray) -> np.ndarray:
    """The state at a click: the place is known, the velocity is not."""
    state = np.zeros((len(_MODELS), len(place), 6))
    state[..., _PLACE], state[..., _PLACE_VAR] = place, variance
    state[..., _SPEED_VAR] = (max_shift / 2) ** 2
    state[..., _BELIEF] = 1 / len(_MODELS)
    return state


@numba.njit(cache=True, nogil=True)
def summary(state: np.ndarray) -> np.ndarray:
    """The models merged into one: (axis, column), with the place in column 0 and the velocity in 1."""
    merged = np.zeros((state.shape[1], 6))
    for axis in range(state.shape[1]):
        total = merged[axis]
        for model in range(len(state)):
            one = state[model, axis]
            total[_PLACE] += one[_BELIEF] * one[_PLACE]
            total[_SPEED] += one[_BELIEF] * one[_SPEED]
        for model in range(len(state)):
            one = state[model, axis]
            apart, faster = one[_PLACE] - total[_PLACE], one[_SPEED] - total[_SPEED]
            total[_PLACE_VAR] += one[_BELIEF] * (one[_PLACE_VAR] + apart * apart)
            total[_MIXED_VAR] += one[_BELIEF] * (one[_MIXED_VAR] + apart * faster)
            total[_SPEED_VAR] += one[_BELIEF] * (one[_SPEED_VAR] + faster * faster)
    return merged


@numba.njit(cache=True, nogil=True)
def predict(state: np.ndarray, gap: float, max_shift: np.ndarray, persistence: float, _SWITCH: float) -> np.ndarray:
    """The state `gap` later. `persistence` below 1 slows an object down that has not been seen."""
    merged, result = summary(state), np.empty_like(state)
    for model in range(len(state)):
        belief = (1 - _SWITCH) * state[model, 0, _BELIEF] + _SWITCH / len(state)
        taken = _SWITCH / len(state) / belief
        kept = (_MODELS[model, 2] * persistence) ** gap
        for axis in range(state.shape[1]):
            own, rest, new = state[model, axis], merged[axis], result[model, axis]
            for column in range(_BELIEF):
                new[column] = own[column] + taken * (rest[column] - own[column])
            apart, faster = rest[_PLACE] - own[_PLACE], rest[_SPEED] - own[_SPEED]
            spread = taken * (1 - taken)
            speed = kept * new[_SPEED]
            mixed = kept * (new[_MIXED_VAR] + spread * apart * faster)
            speed_var = kept * kept * (new[_SPEED_VAR] + spread * faster * faster)
            speed_var += gap * (_MODELS[model, 1] * max_shift[axis]) ** 2
            new[_PLACE] += gap * speed
            new[_PLACE_VAR] += spread * apart * apart + gap * (2 * mixed + gap * speed_var)
            new[_PLACE_VAR] += gap * (_MODELS[model, 0] * max_shift[axis]) ** 2
            new[_SPEED], new[_SPEED_VAR], new[_MIXED_VAR] = speed, speed_var, mixed + gap * speed_var
            new[_BELIEF] = belief
    return result


@numba.njit(cache=True, nogil=True)
def observe(state: np.ndarray, place: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The state once the object is seen at `place`; the density there; the density where it is highest."""
    result, density, highest = state.copy(), 0.0, 0.0
    for model in range(len(state)):
        height, surprise = state[model, 0, _BELIEF], 0.0
        for axis in range(state.shape[1]):
            new = result[model, axis]
            spread, miss = new[_PLACE_VAR] + variance[axis], place[axis] - new[_PLACE]
            height /= math.sqrt(2 * math.pi * spread)
            surprise += miss * miss / spread
            place_gain, speed_gain = new[_PLACE_VAR] / spread, new[_MIXED_VAR] / spread
            new[_PLACE] += place_gain * miss
            new[_SPEED] += speed_gain * miss
            new[_SPEED_VAR] -= speed_gain * new[_MIXED_VAR]
            new[_MIXED_VAR] *= 1 - place_gain
            new[_PLACE_VAR] *= 1 - place_gain
        result[model, 0, _BELIEF] = height * math.exp(-min(surprise, 400.0) / 2)
        density += result[model, 0, _BELIEF]
        highest += height
    for model in range(len(state)):
        belief = result[model, 0, _BELIEF] / density
        for axis in range(state.shape[1]):
            result[model, axis, _BELIEF] = belief
    return result, density, highest
