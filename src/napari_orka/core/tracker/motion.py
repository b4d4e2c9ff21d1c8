"""The motion prior of the coarse search: a bank of Kalman filters that learns how the object moves.

No single penalty on turning suits both a gliding and a diffusing object. So each path carries several
models, and believes each as far as it has predicted that path (an interacting multiple model filter).
"""

from __future__ import annotations

import math

import numpy as np

from ..kernels import kernel

# Per model, as shares of max_shift: the random step, the random change of velocity; then the velocity kept.
_MODELS = np.array(
    [
        (0.005, 0.005, 1.0),
        (0.01, 0.03, 0.99),
        (0.03, 0.1, 0.97),
        (0.1, 0.25, 0.9),
        (0.02, 0.0, 0.0),
        (0.1, 0.0, 0.0),
        (0.4, 0.0, 0.0),
    ]
)
_COUNT = len(_MODELS)
_SWITCH = 0.001
"""The chance per frame that the object starts to move in another way."""

# A state is (model, axis, column). One more row follows the models' own, and holds their mixture.
_PLACE, _SPEED, _PLACE_VAR, _MIXED_VAR, _SPEED_VAR, _BELIEF = range(6)


def start(place: np.ndarray, variance: np.ndarray, max_shift: np.ndarray) -> np.ndarray:
    """The state at a click: the place is known, the velocity is not."""
    state = np.zeros((_COUNT + 1, len(place), 6))
    state[..., _PLACE], state[..., _PLACE_VAR] = place, variance
    state[..., _SPEED_VAR] = (max_shift / 2) ** 2
    state[..., _BELIEF] = 1 / _COUNT
    return state


def place(state: np.ndarray) -> np.ndarray:
    return state[_COUNT, :, _PLACE]


def velocity(state: np.ndarray) -> np.ndarray:
    return state[_COUNT, :, _SPEED]


def predict(state: np.ndarray, gap: float, max_shift: np.ndarray, persistence: float) -> np.ndarray:
    """The state `gap` later. `persistence` below 1 slows down an object that has not been seen."""
    state = state.copy()
    _predict(state, gap, max_shift, persistence)
    _mix(state)
    return state


def observe(state: np.ndarray, seen_at: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The state once the object is seen; the predicted density there; and that density at its highest."""
    state = state.copy()
    density, highest = _observe(state, seen_at, variance)
    _mix(state)
    return state, density, highest


@kernel
def _mix(state: np.ndarray) -> None:
    for axis in range(state.shape[1]):
        mean = speed = place_var = mixed_var = speed_var = 0.0
        for model in range(_COUNT):
            mean += state[model, axis, _BELIEF] * state[model, axis, _PLACE]
            speed += state[model, axis, _BELIEF] * state[model, axis, _SPEED]
        for model in range(_COUNT):
            one = state[model, axis]
            apart, faster = one[_PLACE] - mean, one[_SPEED] - speed
            place_var += one[_BELIEF] * (one[_PLACE_VAR] + apart * apart)
            mixed_var += one[_BELIEF] * (one[_MIXED_VAR] + apart * faster)
            speed_var += one[_BELIEF] * (one[_SPEED_VAR] + faster * faster)
        one = state[_COUNT, axis]
        one[_PLACE], one[_SPEED] = mean, speed
        one[_PLACE_VAR], one[_MIXED_VAR], one[_SPEED_VAR] = place_var, mixed_var, speed_var


@kernel
def _predict(state: np.ndarray, gap: float, max_shift: np.ndarray, persistence: float) -> None:
    for model in range(_COUNT):
        belief = (1 - _SWITCH) * state[model, 0, _BELIEF] + _SWITCH / _COUNT
        taken = _SWITCH / _COUNT / belief
        spread, kept = taken * (1 - taken), (_MODELS[model, 2] * persistence) ** gap
        for axis in range(state.shape[1]):
            own, rest = state[model, axis], state[_COUNT, axis]
            apart, faster = rest[_PLACE] - own[_PLACE], rest[_SPEED] - own[_SPEED]
            for column in range(_BELIEF):
                own[column] += taken * (rest[column] - own[column])
            step, turn = _MODELS[model, 0] * max_shift[axis], _MODELS[model, 1] * max_shift[axis]
            mixed = kept * (own[_MIXED_VAR] + spread * apart * faster)
            own[_SPEED] *= kept
            own[_SPEED_VAR] = kept * kept * (own[_SPEED_VAR] + spread * faster * faster) + gap * turn * turn
            own[_PLACE] += gap * own[_SPEED]
            own[_PLACE_VAR] += spread * apart * apart + gap * (
                2 * mixed + gap * own[_SPEED_VAR] + step * step
            )
            own[_MIXED_VAR], own[_BELIEF] = mixed + gap * own[_SPEED_VAR], belief


@kernel
def _observe(state: np.ndarray, seen_at: np.ndarray, variance: np.ndarray) -> tuple[float, float]:
    density = highest = 0.0
    for model in range(_COUNT):
        height, surprise = state[model, 0, _BELIEF], 0.0
        for axis in range(state.shape[1]):
            own = state[model, axis]
            spread, miss = own[_PLACE_VAR] + variance[axis], seen_at[axis] - own[_PLACE]
            height /= math.sqrt(2 * math.pi * spread)
            surprise += miss * miss / spread
            place_gain, speed_gain = own[_PLACE_VAR] / spread, own[_MIXED_VAR] / spread
            own[_PLACE] += place_gain * miss
            own[_SPEED] += speed_gain * miss
            own[_SPEED_VAR] -= speed_gain * own[_MIXED_VAR]
            own[_MIXED_VAR] *= 1 - place_gain
            own[_PLACE_VAR] *= 1 - place_gain
        state[model, 0, _BELIEF] = height * math.exp(-surprise / 2 if surprise < 400 else -200.0)
        density += state[model, 0, _BELIEF]
        highest += height
    for model in range(_COUNT):
        belief = state[model, 0, _BELIEF] / density
        for axis in range(state.shape[1]):
            state[model, axis, _BELIEF] = belief
    return density, highest
