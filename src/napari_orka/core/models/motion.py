"""The motion prior of the search: a bank of Kalman filters that learns how the object moves.

No single penalty on turning suits both a gliding and a diffusing object. So each hypothesis carries several
models, and believes each as far as it has predicted that hypothesis (an interacting multiple model filter).
Every function takes the states of many hypotheses at once.
"""

from __future__ import annotations

import math

import numpy as np

from ..base import parameters as P
from ..base.kernels import kernel

# A state is (model, axis, column). One more row follows the models' own, and holds their mixture.
_PLACE, _SPEED, _PLACE_VAR, _MIXED_VAR, _SPEED_VAR, _BELIEF = range(6)


def start(place: np.ndarray, variance: np.ndarray, max_shift: np.ndarray) -> np.ndarray:
    """One state at a click: the place is known, the velocity is not."""
    count = len(P.MOTION_MODELS)
    states = np.zeros((1, count + 1, len(place), 6))
    states[..., _PLACE], states[..., _PLACE_VAR] = place, variance
    states[..., _SPEED_VAR] = (max_shift / 2) ** 2
    states[..., _BELIEF] = 1 / count
    return states


def places(states: np.ndarray) -> np.ndarray:
    return states[:, -1, :, _PLACE]


def shift(states: np.ndarray, offsets: np.ndarray) -> None:
    """Move each state by its row of `offsets`, without taking that for a step."""
    states[..., _PLACE] += offsets[:, None]


def loosen(states: np.ndarray, variance: np.ndarray) -> None:
    states[..., _PLACE_VAR] += variance


def predict(states: np.ndarray, gap: float, max_shift: np.ndarray, persistence: np.ndarray) -> None:
    """Move `states` on by `gap`. A `persistence` below 1 slows down an object that has not been seen."""
    _predict(states, np.array(P.MOTION_MODELS), P.RARE, gap, max_shift, persistence)


def densities(states: np.ndarray, seen_at: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per state and observation: the predicted density at the observation, and that density's peak."""
    found = np.zeros((2, len(states), len(seen_at)))
    _densities(states, seen_at, variance, found)
    return found[0], found[1]


def observe(states: np.ndarray, seen_at: np.ndarray, variance: np.ndarray) -> None:
    """Update each state with its own observation; NaN means none."""
    _observe(states, seen_at, variance)


@kernel
def _mix(state: np.ndarray) -> None:
    count = len(state) - 1
    for axis in range(state.shape[1]):
        mean = speed = place_var = mixed_var = speed_var = 0.0
        for model in range(count):
            mean += state[model, axis, _BELIEF] * state[model, axis, _PLACE]
            speed += state[model, axis, _BELIEF] * state[model, axis, _SPEED]
        for model in range(count):
            one = state[model, axis]
            apart, faster = one[_PLACE] - mean, one[_SPEED] - speed
            place_var += one[_BELIEF] * (one[_PLACE_VAR] + apart * apart)
            mixed_var += one[_BELIEF] * (one[_MIXED_VAR] + apart * faster)
            speed_var += one[_BELIEF] * (one[_SPEED_VAR] + faster * faster)
        one = state[count, axis]
        one[_PLACE], one[_SPEED] = mean, speed
        one[_PLACE_VAR], one[_MIXED_VAR], one[_SPEED_VAR] = place_var, mixed_var, speed_var


@kernel
def _predict(
    states: np.ndarray,
    models: np.ndarray,
    switch: float,
    gap: float,
    max_shift: np.ndarray,
    persistence: np.ndarray,
) -> None:
    count = len(models)
    for index, state in enumerate(states):
        for model in range(count):
            belief = (1 - switch) * state[model, 0, _BELIEF] + switch / count
            taken = switch / count / belief
            spread, kept = taken * (1 - taken), (models[model, 2] * persistence[index]) ** gap
            for axis in range(state.shape[1]):
                own, rest = state[model, axis], state[count, axis]
                apart, faster = rest[_PLACE] - own[_PLACE], rest[_SPEED] - own[_SPEED]
                for column in range(_BELIEF):
                    own[column] += taken * (rest[column] - own[column])
                step, turn = models[model, 0] * max_shift[axis], models[model, 1] * max_shift[axis]
                mixed = kept * (own[_MIXED_VAR] + spread * apart * faster)
                own[_SPEED] *= kept
                own[_SPEED_VAR] = (
                    kept * kept * (own[_SPEED_VAR] + spread * faster * faster) + gap * turn * turn
                )
                own[_PLACE] += gap * own[_SPEED]
                own[_PLACE_VAR] += spread * apart * apart + gap * (
                    2 * mixed + gap * own[_SPEED_VAR] + step * step
                )
                own[_MIXED_VAR], own[_BELIEF] = mixed + gap * own[_SPEED_VAR], belief
        _mix(state)


@kernel
def _fit(model: np.ndarray, seen_at: np.ndarray, variance: np.ndarray) -> tuple[float, float]:
    """One model's share of the predicted density at `seen_at`, and at its own prediction."""
    height, surprise = model[0, _BELIEF], 0.0
    for axis in range(len(model)):
        spread, miss = model[axis, _PLACE_VAR] + variance[axis], seen_at[axis] - model[axis, _PLACE]
        height /= math.sqrt(2 * math.pi * spread)
        surprise += miss * miss / spread
    return height * math.exp(-surprise / 2 if surprise < 400 else -200.0), height


@kernel
def _densities(states: np.ndarray, seen_at: np.ndarray, variance: np.ndarray, found: np.ndarray) -> None:
    for index, state in enumerate(states):
        for other in range(len(seen_at)):
            for model in state[:-1]:
                density, height = _fit(model, seen_at[other], variance[other])
                found[0, index, other] += density
                found[1, index, other] += height


@kernel
def _observe(states: np.ndarray, seen_at: np.ndarray, variance: np.ndarray) -> None:
    for index, state in enumerate(states):
        if np.isnan(seen_at[index, 0]):
            continue
        total = 0.0
        for model in state[:-1]:
            belief = _fit(model, seen_at[index], variance[index])[0]
            total += belief
            for axis, own in enumerate(model):
                own[_BELIEF] = belief
                spread, miss = own[_PLACE_VAR] + variance[index, axis], seen_at[index, axis] - own[_PLACE]
                place_gain, speed_gain = own[_PLACE_VAR] / spread, own[_MIXED_VAR] / spread
                own[_PLACE] += place_gain * miss
                own[_SPEED] += speed_gain * miss
                own[_SPEED_VAR] -= speed_gain * own[_MIXED_VAR]
                own[_MIXED_VAR] *= 1 - place_gain
                own[_PLACE_VAR] *= 1 - place_gain
        for model in state[:-1]:
            for own in model:
                own[_BELIEF] /= total
        _mix(state)
