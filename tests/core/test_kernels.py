"""The core's building blocks against SciPy and published vectors."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from stepdown import _core

pytestmark = pytest.mark.parametrize("isa", _core.instruction_sets())


def apply(function, x, isa):
    return _core.apply(getattr(_core.Function, function), x.view(np.uint32), isa).view(np.float32)


def test_exp_log_and_normal_cdf(isa):
    x = np.linspace(-60, 60, 200_001, dtype=np.float32)
    exact = x.astype(float)
    assert np.all(np.abs(apply("exp", x, isa) / np.exp(exact) - 1) < 1.3e-7 * (1 + np.abs(exact)))
    np.testing.assert_allclose(apply("normal_cdf", x, isa), special.ndtr(exact), rtol=0, atol=1e-7)
    positive = np.exp(x)
    np.testing.assert_allclose(
        apply("log", positive, isa), np.log(positive.astype(float)), rtol=3e-7
    )


def test_inverse_normal_is_finite_and_right_to_both_ends(isa):
    low = np.unique(np.geomspace(1, 2**31, 100_000).astype(np.uint32)) - 1
    words = np.concatenate([low, ~low])
    expected = special.ndtri((words + 0.5) / 2**32)
    np.testing.assert_allclose(apply("normal", words, isa), expected, rtol=3e-7, atol=3e-7)


def test_threefry_gives_the_random123_known_answer(isa):
    first = _core.points(0, False, 4, 32, isa)[:, 0]
    assert list(first) == [0x531C7E4F, 0x39491EE5, 0x2C855A92, 0x3D6ABF9A]


def test_pseudo_random_words_are_uniform_and_uncorrelated(isa):
    u = _core.points(7, False, 16, 2**14, isa) / 2**32
    assert stats.kstest(u.ravel(), "uniform").pvalue > 1e-3
    assert np.abs(np.corrcoef(np.vstack([u, np.roll(u, 1, axis=1)])) - np.eye(32)).max() < 5 / 2**7


def test_sobol_points_are_a_nested_scramble_of_scipys(isa):
    """A nested scramble keeps how many leading bits any two points share."""
    size = 2**12
    ours = _core.points(3, True, 256, size, isa)
    index = np.arange(size)
    plain = np.empty_like(ours)
    plain[:, index ^ (index >> 1)] = stats.qmc.Sobol(256, scramble=False).random(size).T * 2**32

    def differing_bits(words):
        return np.frexp(words ^ np.roll(words, 37, axis=1))[1]

    np.testing.assert_array_equal(differing_bits(ours), differing_bits(plain))


def test_each_scrambled_point_is_uniform(isa):
    points = np.array([_core.points(seed, True, 3, 32, isa)[:, 5] for seed in range(4000)]) / 2**32
    assert stats.kstest(points.ravel(), "uniform").pvalue > 1e-3
    assert np.abs(np.corrcoef(points.T) - np.eye(3)).max() < 0.07


@pytest.mark.parametrize(("kind", "real"), [("floats", np.float32), ("doubles", np.float64)])
def test_matrix_products_of_every_shape(isa, kind, real):
    """Small whole numbers make every sum exact."""
    rng = np.random.default_rng(1)
    for columns, rows in itertools.product(range(1, 86), (1, 2, 3, 5, 7, 12, 13)):
        a, b, c = (
            rng.integers(-9, 10, shape).astype(real)
            for shape in ((rows, 6), (2, 6, columns), (2, rows, columns))
        )
        keep = (columns + rows) % 3
        found = getattr(_core, f"product_of_{kind}")(a, b, c, keep, isa)
        assert np.array_equal(found, a @ b + keep * c)
