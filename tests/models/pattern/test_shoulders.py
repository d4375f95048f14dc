import numpy as np
import pytest

from slotwright.models.pattern.cuts import cut_lobes
from slotwright.models.pattern.shoulders import SAMPLES_PER_LOBE, Shoulders

LOBES = np.arange(4 * SAMPLES_PER_LOBE) / SAMPLES_PER_LOBE
LEVEL = 10 ** (-25 / 20)


def drifted_cut(seed):
    """Of a tapered line whose phase bends, which fills its nulls."""
    random, places = np.random.default_rng(seed), np.linspace(0, 1, 60)
    field = np.exp(-random.uniform(1, 4) * places**2 + 1j * random.uniform(0, 2) * places)
    sizes = np.abs(np.cos(np.pi * np.outer(LOBES, places)) @ field)
    return sizes / sizes[0]


def test_no_cut_that_passes_has_a_shoulder_over_the_limit():
    cuts = np.array([drifted_cut(seed) for seed in range(300)])
    passes = Shoulders(cuts / LEVEL).figures.max(axis=1) <= 1
    assert 30 < passes.sum() < 270
    assert cut_lobes(cuts[passes] ** 2).peak_sidelobe.max() <= LEVEL**2


def test_a_wide_beam_passes_and_a_lobe_on_its_flank_does_not():
    beam = np.exp(-(LOBES**2) / 3)
    assert Shoulders(beam / LEVEL).figures.max() <= 1
    assert Shoulders((beam + 0.15 * np.exp(-8 * (LOBES - 2.6) ** 2)) / LEVEL).figures.max() > 1.5


@pytest.mark.parametrize("seed", range(5))
def test_the_adjoint_equals_differences(seed):
    sizes, random = drifted_cut(seed) / LEVEL, np.random.default_rng(seed)
    weights, step = random.normal(size=len(sizes) - 1), 1e-7 * random.normal(size=len(sizes))
    difference = weights @ (Shoulders(sizes + step).figures - Shoulders(sizes - step).figures) / 2
    assert Shoulders(sizes).adjoint(weights) @ step == pytest.approx(difference, rel=1e-4)
