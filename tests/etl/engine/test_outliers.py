"""Which values are doubted, and which ordinary distributions are left in peace."""

import numpy as np
import pytest

from etl._engine.outliers import find_outliers

RNG = np.random.default_rng(0)
NORMAL = RNG.normal(45, 5, 200).round(1)
SKEWED = RNG.lognormal(4, 1.2, 200).round()
HOURS = RNG.integers(5, 10, 200)


def outliers(values, name="x"):
    return find_outliers(name, *np.unique(np.array(values, float), return_counts=True))


@pytest.mark.parametrize(
    ("ordinary", "odd", "kind"),
    [
        (NORMAL, [9999999], "code"),
        (NORMAL, [999.9, 999.9], "code"),
        (NORMAL, [-999, 888, 777], "code"),
        (NORMAL, [99, 98], "code"),
        (NORMAL, [2147483647], "code"),
        (NORMAL, [-1], "code"),
        (SKEWED, [999] * 12, "code"),
        (SKEWED, [-9, -8, -7], "code"),
        (HOURS, [-1, -3], "code"),
        (HOURS, [77, 99], "code"),
        (RNG.integers(0, 30, 200), [-1] * 9, "code"),
        (RNG.integers(1, 3, 200), [9], "code"),
        (RNG.integers(0, 2, 200), [-9], "code"),
        (NORMAL, [0] * 80, "zero"),
        (RNG.lognormal(3, 0.4, 200).round(1), [0] * 3, "zero"),
        (NORMAL, [4840], "wild"),
        (NORMAL, [-450], "wild"),
        (NORMAL, [451, 12345678], "wild"),
        (SKEWED, [1e6], "wild"),
        (RNG.normal(37, 0.6, 200).round(1), [3.7], "wild"),
        (RNG.normal(0, 1, 200), [300.5], "wild"),
    ],
)
def test_odd_values_are_found(ordinary, odd, kind):
    (found,) = outliers([*ordinary, *odd])
    assert (found.kind, set(found.values), found.count) == (kind, set(odd), len(odd))
    if kind == "wild":
        low, high = found.limits
        assert low < min(ordinary) and max(ordinary) < high
        assert not any(low <= value <= high for value in odd)


ORDINARY = {
    "heavy tail": lambda rng, n: rng.lognormal(4, 1.8, n).round(),
    "two-sided tails": lambda rng, n: rng.standard_t(3, n).round(1),
    "negative values": lambda rng, n: rng.normal(-1, 5, n).round(),
    "sedation scale": lambda rng, n: rng.integers(-5, 5, n),
    "true zeros": lambda rng, n: (rng.exponential(20, n) * (rng.random(n) < 0.5)).round(),
    "small counts": lambda rng, n: rng.poisson(1.5, n),
    "larger counts": lambda rng, n: rng.poisson(6, n),
    "saturation": lambda rng, n: 100 - rng.geometric(0.3, n),
    "age": lambda rng, n: rng.normal(62, 15, n).clip(18, 99).round(),
    "rounded": lambda rng, n: rng.gamma(1, 0.15, n).round(1),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_values_are_seldom_doubted(name):
    rng = np.random.default_rng(1)
    samples = [ORDINARY[name](rng, n) for n in (60, 300, 2000) for _ in range(40)]
    assert sum(bool(outliers(sample)) for sample in samples) <= 3
