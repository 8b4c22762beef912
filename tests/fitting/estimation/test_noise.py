import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from fitting import fit_model
from fitting.estimation.noise import NegativeBinomial, Poisson
from models import InputError, SolveError

DATA, MEAN = np.array([0, 1, 7, 40, 3e6]), np.array([0.3, 2, 7, 25, 3.001e6])
ALL = (slice(0, 5),)


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        (Poisson(ALL), stats.poisson),
        (NegativeBinomial(ALL, levels=np.array([4.0])), lambda m: stats.nbinom(4, 4 / (4 + m))),
    ],
)
def test_likelihood_deviance_and_slopes(noise, law):
    assert noise.log_likelihood(DATA, MEAN) == pytest.approx(law(MEAN).logpmf(DATA).sum())
    residuals, slopes = noise.residuals(DATA, MEAN)
    deviance = 2 * (law(DATA + 1e-300).logpmf(DATA) - law(MEAN).logpmf(DATA))
    assert residuals**2 == pytest.approx(deviance, abs=1e-7)
    above, below = (noise.residuals(DATA, MEAN * (1 + h))[0] for h in (1e-4, -1e-4))
    assert slopes == pytest.approx((above - below) / (2e-4 * MEAN), rel=1e-6)


def fit_counts(line, counts, likelihood, observe="increase(x)=y"):
    frame = pd.DataFrame({"t": range(len(counts)), "y": counts})
    options = {"time": "t", "observe": observe, "estimate": "a", "starts": 1}
    return fit_model(line, frame, likelihood=likelihood, **options)


def test_a_poisson_rate_and_its_likelihood_interval(line):
    fit = fit_counts(line, [3, 0, 5, 2, 4], "poisson")
    assert fit.estimates["a"] == pytest.approx(2.8)
    for end in fit.intervals["a"]:
        assert 2 * (14 * np.log(2.8 / end) + 5 * (end - 2.8)) == pytest.approx(3.8415, abs=0.003)
    assert fit.aic == pytest.approx(2 - 2 * stats.poisson(2.8).logpmf([3, 0, 5, 2, 4]).sum())


def test_no_cases_at_all_give_an_upper_limit(line):
    fit = fit_counts(line, [0, 0, 0, 0], "poisson")
    assert fit.intervals["a"] == pytest.approx((0, 3.8415 / 8), rel=2e-3)


def test_the_negative_binomials_dispersion(line):
    counts = np.random.default_rng(0).negative_binomial(3, 3 / 53, 60)
    fit, mean = fit_counts(line, counts, "negative-binomial"), counts.mean()
    best = optimize.minimize_scalar(
        lambda k: -stats.nbinom(k, k / (k + mean)).logpmf(counts).sum(), bounds=(0.1, 50)
    )
    (series,) = fit.series
    assert (fit.estimates["a"], series.noise, fit.loss) == pytest.approx(
        (mean, best.x, best.fun), rel=1e-4
    )
    assert series.noise_interval[0] < 3 < series.noise_interval[1]
    assert "negative-binomial" in fit_counts(line, counts, "poisson").warnings[-1]


def test_counts_without_extra_scatter_have_infinite_k(line):
    (series,) = fit_counts(line, [20, 21, 19, 20, 22, 18], "negative-binomial").series
    assert series.noise == series.noise_interval[1] == np.inf


@pytest.mark.parametrize("count", [-2, 2.5])
def test_what_is_not_a_count_is_refused(line, count):
    with pytest.raises(InputError, match=f"row 2, column 'y': {count} is not a count"):
        fit_counts(line, [1, count, 3], "poisson")


def test_a_count_that_the_model_rules_out(line):
    with pytest.raises(SolveError, match=r"row 1.*expects 0 where 4 were counted"):
        fit_counts(line, [4, 6, 9], "poisson", "total(a)=y")


def test_a_small_precise_series_is_not_drowned_by_a_large_rough_one(line):
    t, random = np.arange(1.0, 21), np.random.default_rng(1)
    x = 1 + 2 * t
    frame = pd.DataFrame({"t": t, "big": random.normal(1e6 * x, 5e6), "x": random.normal(x, 0.01)})
    options = {"time": "t", "origin": 0, "observe": ["1e6*x=big", "x=x"], "estimate": "a"}
    fit = fit_model(line, frame, starts=1, **options)
    assert fit.intervals["a"] == pytest.approx((2, 2), abs=2e-3)
    scatter = np.sqrt([np.mean((frame["big"] - 1e6 * x) ** 2), np.mean((frame["x"] - x) ** 2)])
    assert [each.noise for each in fit.series] == pytest.approx(scatter, rel=0.1)
    plain = fit_model(line, frame, starts=1, equal_weights=True, **options)
    assert plain.estimates["a"] == pytest.approx(t @ (frame["big"] / 1e6 - 1) / (t @ t))


def test_a_single_survey_cannot_claim_to_be_exact(line, points):
    frame = points.assign(survey=[None] * 7 + [2100])
    observe = ["x=y", "100*x=survey"]
    fit = fit_model(line, frame, time="t", observe=observe, estimate="a,x", starts=1)
    assert 30 < fit.series[1].noise < 500
    assert abs(fit.series[1].fitted[0] - 2100) > 50
