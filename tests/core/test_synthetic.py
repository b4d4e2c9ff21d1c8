import numpy as np
import pytest

from napari_orka.core import synthetic

SCENES = [synthetic.seismic_gather, synthetic.kymograph, synthetic.microscopy_movie]


def test_gaussian_is_the_papers():
    j, k = np.indices((512, 512))
    paper = np.exp(-(((np.mod(j - k / 3, 512) - 256) / 10) ** 2))
    scene = synthetic.gaussian(shift=1 / 3)
    np.testing.assert_allclose(scene.data.T, paper, atol=1e-15)
    assert scene.max_shift == 1


@pytest.mark.parametrize("make", SCENES)
@pytest.mark.parametrize("seed", [0, 1])
def test_paths_lie_on_the_objects_and_obey_max_shift(make, seed):
    scene = make(seed)
    assert np.abs(np.diff(scene.paths, axis=1)).max() <= scene.max_shift
    contrast = np.abs(scene.data - np.median(scene.data))
    for path in np.rint(scene.paths).astype(int):
        assert contrast[(np.arange(len(path)), *path.T)].mean() > 3 * contrast.mean()
    assert np.array_equal(make(seed).data, scene.data)


def test_drift_moves_the_content():
    scene = synthetic.drifting_stack(photons=5000)
    move = np.rint(scene.paths[0, -1]).astype(int)
    first = np.roll(scene.data[0], move, (0, 1))
    assert np.corrcoef(first[48:-48, 48:-48].ravel(), scene.data[-1, 48:-48, 48:-48].ravel())[0, 1] > 0.9
