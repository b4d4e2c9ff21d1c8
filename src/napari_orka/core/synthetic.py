"""Generated data with known paths, for the samples, the tests and the benchmarks. Frames lie along axis 0."""

from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage


@dataclass(frozen=True, eq=False)
class Scene:
    data: np.ndarray = field(repr=False)
    paths: np.ndarray = field(repr=False)
    """(objects, T, d): the true positions, the most prominent object's first."""
    max_shift: float

    def seed(self, index: int = 0, frame: int = 0) -> tuple[float, ...]:
        """A click on one of the objects."""
        return (frame, *np.rint(self.paths[index, frame]).tolist())


@dataclass(frozen=True, eq=False)
class Colony:
    data: np.ndarray = field(repr=False)
    labels: np.ndarray = field(repr=False)
    """The true outlines, numbered by object."""
    graph: dict[int, list[int]]
    """{daughter's number: [mother's number]}."""


def gaussian(width: float = 10, shift: float = 10, size: int = 512, frames: int = 512) -> Scene:
    """The paper's test signal, transposed: a periodic Gaussian that moves by `shift` per frame.

    Its path runs on past the border, where the data wraps.
    """
    moves = shift * np.arange(frames, dtype=float)[:, None]
    exponent = (((np.arange(size) - moves) % size - size / 2) / width) ** 2
    return Scene(
        np.exp(-np.minimum(exponent, 300)), (size / 2 + moves)[None], float(max(np.ceil(abs(shift)), 1))
    )


def seismic_gather(seed: int = 0) -> Scene:
    """120 traces of 500 samples: four reflection hyperbolas and the direct wave, in band-limited noise."""
    rng = np.random.default_rng(seed)
    offsets, samples = np.arange(120.0) - 20, np.arange(500.0)
    events = [(130, 2.3, 1.0, 14), (215, 2.1, -0.7, 15), (305, 1.9, 0.6, 17), (400, 1.6, 0.45, 19)]
    arrivals = [np.hypot(apex, slowness * offsets) for apex, slowness, _, _ in events]
    arrivals.append(20 + 1.7 * np.hypot(offsets, 3))
    data = 0.07 * _smooth_noise(rng, (len(offsets), len(samples)), (0, 1.5))
    for arrival, (*_, strength, period) in zip(arrivals, [*events, (0.4, 11)], strict=True):
        phase = np.minimum(np.pi * np.abs(samples - arrival[:, None]) / period, 10) ** 2
        data += strength * np.sqrt(arrival.min() / arrival[:, None]) ** 0.5 * (1 - 2 * phase) * np.exp(-phase)
    return Scene(data.astype(np.float32), np.array(arrivals)[..., None], 3.0)


def kymograph(seed: int = 0) -> Scene:
    """300 lines of 400 pixels: three motors that run and pause, two stuck ones, and bleaching."""
    rng = np.random.default_rng(seed)
    lines, pixels = np.arange(300), np.arange(400.0)
    paths, light = [], np.full((len(lines), len(pixels)), 25.0)
    for start, speed, brightness in [(30, 1.2, 90), (370, -0.9, 65), (150, 0.45, 55)]:
        running = ndimage.gaussian_filter1d(1.0 * (_smooth_noise(rng, lines.shape, 14) > -0.7), 2)
        paths.append(start + np.cumsum(speed * running + 0.12 * _smooth_noise(rng, lines.shape, 3)))
        light += brightness * _bell((pixels - paths[-1][:, None]) / 1.8)
    for place in (95, 310):
        light += 40 * _bell((pixels - place) / 1.8)
    return Scene(_photographed(rng, light * np.exp(-lines / 700)[:, None]), np.array(paths)[..., None], 3.0)


def microscopy_movie(seed: int = 0, frames: int = 80, size: int = 256, objects: int = 4) -> Scene:
    """Fluorescent cells that crawl over a static mesh of fibres, with bleaching and camera noise."""
    rng = np.random.default_rng(seed)
    fibres = _bell(_smooth_noise(rng, (size, size), 9) / 0.12) * _bell(_smooth_noise(rng, (size, size), 25))
    background = 30 + 22 * ndimage.gaussian_filter(fibres, 1) + 3 * _smooth_noise(rng, (size, size), 20)
    side, reach = int(np.ceil(np.sqrt(objects))), 16
    room = (size - 2 * reach - 2) / side  # each cell keeps to a tile of its own
    centres = reach + 1 + room * (np.array([divmod(index, side) for index in range(objects)]) + 0.5)
    paths = np.array([centre + _meander(rng, frames, 2, max(room / 2 - 8, 1), 2.8) for centre in centres])
    cells = [(130 * 0.85 ** (index % 4), rng.uniform(0, 2 * np.pi, 3)) for index in range(objects)]
    data = np.empty((frames, size, size), np.uint16)
    for t in range(frames):
        light = background.copy()
        for (brightness, phases), position in zip(cells, paths[:, t], strict=True):
            window = tuple(slice(max(int(at) - reach, 0), min(int(at) + reach + 1, size)) for at in position)
            y, x = np.mgrid[window] - position[:, None, None]
            light[window] += brightness * _cell(y, x, phases + t / 25)
        data[t] = _photographed(rng, light * np.exp(-t / (5 * frames)))
    return Scene(data, paths, 4.0)


def drifting_stack(
    seed: int = 0,
    frames: int = 40,
    shape: tuple[int, ...] = (128, 128),
    speed: float = 2.5,
    photons: float = 50,
) -> Scene:
    """A window on a larger, textured specimen that drifts. The one path is the drift since frame 0."""
    rng = np.random.default_rng(seed)
    margin = min(24, min(shape) // 2)
    specimen = _smooth_noise(rng, tuple(size + 2 * margin + 8 for size in shape), 2)
    specimen = ndimage.spline_filter(photons * np.exp(0.3 * specimen))
    drift = _meander(rng, frames, len(shape), margin, speed)
    data = np.empty((frames, *shape), np.uint16)
    for t, move in enumerate(drift):
        view = ndimage.affine_transform(
            specimen, np.eye(len(shape)), margin + 4 - move, shape, prefilter=False
        )
        data[t] = _photographed(rng, view * np.exp(-t / (3 * frames)))
    return Scene(data, (drift - drift[0])[None], float(np.floor(speed) + 1))


def dividing_nuclei(seed: int = 0, frames: int = 60, size: int = 256, nuclei: int = 7) -> Colony:
    """Speckled nuclei of unequal brightness that jostle, grow, condense and divide about every 36 frames."""
    rng = np.random.default_rng(seed)
    side = int(np.ceil(np.sqrt(nuclei)))
    places = size * (
        np.array([divmod(index, side) for index in range(nuclei)]) + rng.uniform(0.4, 0.8, (nuclei, 2))
    )
    places /= side + 0.2
    numbers, ages = np.arange(1, nuclei + 1), rng.uniform(0, 0.85, nuclei)
    light, angles = np.exp(rng.uniform(np.log(35), np.log(160), nuclei)), rng.uniform(0, np.pi, nuclei)
    speckles, graph = _smooth_noise(rng, (128, 128), 1.6), dict[int, list[int]]()
    background = 14 + 2 * _smooth_noise(rng, (size, size), 40)
    data, labels = np.empty((2, frames, size, size), np.uint16)
    for t in range(frames):
        for row in np.flatnonzero(ages >= 1):
            step, first = 8.5 * np.array([-np.sin(angles[row]), np.cos(angles[row])]), nuclei + len(graph) + 1
            graph |= {first: [int(numbers[row])], first + 1: [int(numbers[row])]}
            places, numbers = np.vstack([places, places[row] - step]), np.append(numbers, first + 1)
            ages, light, angles = (
                np.append(ages, 0),
                np.append(light, light[row]),
                np.append(angles, angles[row]),
            )
            places[row], numbers[row], ages[row] = places[row] + step, first, 0
        radii = np.interp(ages, (0, 0.15, 0.92, 1), (6.5, 8.5, 11, 9))
        picture, nearest, labels[t] = np.zeros((size, size)), np.full((size, size), np.inf), 0
        for place, radius, angle, level, number in zip(
            places, radii, angles, light * (10 / radii), numbers, strict=True
        ):
            window = tuple(slice(max(int(at) - 20, 0), min(int(at) + 21, size)) for at in place)
            y, x = np.mgrid[window] - place[:, None, None]
            along, across = y * np.cos(angle) + x * np.sin(angle), x * np.cos(angle) - y * np.sin(angle)
            distance = np.hypot(along / 1.15, across * 1.15) / radius
            own = (distance < 1) & (distance < nearest[window])
            texture = ndimage.map_coordinates(
                speckles, [along[own] + 23 * number, across[own] + 41 * number], order=1, mode="wrap"
            )
            picture[window][own] = level * (1 + 0.15 * texture) * (1 - 0.25 * distance[own] ** 4)
            nearest[window][own], labels[t][window][own] = distance[own], number
        data[t] = _photographed(rng, background + ndimage.gaussian_filter(picture, 1))
        apart = places[:, None] - places
        distances = np.linalg.norm(apart, axis=2)
        push = (1.2 * (radii[:, None] + radii) - distances).clip(0) / np.maximum(distances, 1e-9)
        places = (
            places + 0.35 * (push[..., None] * apart).sum(axis=1) + rng.normal(0, 1.1, places.shape)
        ).clip(14, size - 15)
        ages, angles = ages + rng.uniform(0, 2 / 36, len(ages)), angles + rng.normal(0, 0.08, len(ages))
    return Colony(data, labels, graph)


def _cell(y: np.ndarray, x: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """A bright nucleus in a body whose outline has slowly turning lobes."""
    distance, angle = np.hypot(y, x), np.arctan2(y, x)
    lobes = sum(0.16 / order * np.cos(order * angle + phase) for order, phase in enumerate(phases, start=2))
    return 0.5 / (1 + np.exp((distance - 8 * (1 + lobes)) / 0.8)) + 0.6 * _bell(distance / 3)


def _meander(rng: np.random.Generator, frames: int, ndim: int, reach: float, speed: float) -> np.ndarray:
    """A smooth path within ±`reach` that moves by at most `speed` per frame and axis."""
    velocity = np.tanh(_smooth_noise(rng, (frames + 40, ndim), (4, 0))[:frames])
    return reach * np.sin(rng.uniform(-1, 1, ndim) + np.cumsum(velocity, axis=0) * speed / reach)


def _smooth_noise(
    rng: np.random.Generator, shape: tuple[int, ...], sigma: float | tuple[float, ...]
) -> np.ndarray:
    noise = ndimage.gaussian_filter(rng.standard_normal(shape), sigma)
    return (noise - noise.mean()) / noise.std()


def _bell(distance: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * np.minimum(distance**2, 200))


def _photographed(rng: np.random.Generator, photons: np.ndarray) -> np.ndarray:
    """Shot noise, read noise and a camera's offset."""
    counts = rng.poisson(np.maximum(photons, 0)) + 100 + 1.5 * rng.standard_normal(photons.shape)
    return np.rint(counts).astype(np.uint16)
