import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.speed.rpdc import plain_flow
from dipflow.errors import ConfigError, UnusableError
from dipflow.measures import flow, mvar, rpdc
from dipflow.measures.flow_preparation import prepare_as_batch
from dipflow.measures.mvar_stationary import implied_lag_covariance

FREQS, STARTS = np.array([3.0, 10.0, 30.0, 50.0]), np.array([0, 50, 100])


def noise(n_trials=30, n_units=3, seed=0):
    return np.random.default_rng(seed).standard_normal((n_trials, n_units, 160))


def delayed(lag, n_trials=60):
    epochs = noise(n_trials)
    epochs[:, 1, lag:] += 0.8 * epochs[:, 0, :-lag]
    return epochs


def run(epochs, **changes):
    settings = {"order": 3, "window": 60, "starts": STARTS} | changes
    return flow.sliding_flow(epochs, 100, FREQS, **settings)


@pytest.fixture(scope="module")
def sliding(reference):
    ref = reference("sift_sliding")
    data, sfreq = ref["data"].astype(float), float(ref["sfreq"])
    settings = {
        "order": int(ref["order"]),
        "window": flow.window_samples(sfreq, ref["winlen_s"]),
        "starts": flow.window_starts(data.shape[2], sfreq, ref["winlen_s"], ref["winstep_s"]),
    }
    return ref, data, settings


def assert_same_flow(values, expected):
    between = ~np.eye(len(values), dtype=bool)
    np.testing.assert_allclose(values[between], expected[between], rtol=1e-5)
    assert not values[~between].any()


@pytest.mark.reference
def test_preparation_and_grids_match_sift(sliding):
    ref, data, settings = sliding
    np.testing.assert_allclose(flow.prepare(data)[:2], ref["prepared_first2"], atol=1e-10)
    np.testing.assert_array_equal(settings["starts"], ref["window_start"])
    assert settings["window"] == ref["window_samples"]
    freqs = ref["freqs"]
    np.testing.assert_allclose(flow.sift_frequencies(freqs[0], freqs[-1], len(freqs)), freqs)


@pytest.mark.reference
@pytest.mark.parametrize("form", ["rect", "hamming", "batch"])
def test_sliding_models_match_sift_in_both_formulas(sliding, form):
    ref, data, settings = sliding
    prepared = flow.prepare(data)
    if form == "batch":
        prepared = prepare_as_batch(prepared, settings["window"], settings["starts"])
    models = mvar.fit(prepared, **settings, taper=form != "rect")
    np.testing.assert_allclose(models.coefs, ref[f"coefs_{form}"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(models.noise, ref[f"noise_cov_{form}"], rtol=0, atol=1e-10)
    for key, sift in (f"rpdc_{form}", True), (f"rpdc_corrected_{form}", False):
        values = [
            rpdc.rpdc(
                *model, implied_lag_covariance(*model), ref["freqs"] / ref["sfreq"], sift=sift
            )
            for model in zip(models.coefs, models.noise, strict=True)
        ]
        between = ~np.eye(data.shape[1], dtype=bool)
        np.testing.assert_allclose(np.stack(values, -1)[between], ref[key][between], rtol=1e-5)


@pytest.mark.reference
@pytest.mark.parametrize(
    ("key", "options"),
    [
        ("rpdc_corrected_rect", {}),
        ("rpdc_corrected_hamming", {"taper": True}),
        ("rpdc_batch", {"compatible": "sift"}),
    ],
)
def test_flow_from_raw_epochs_matches(sliding, key, options):
    ref, data, settings = sliding
    result = flow.sliding_flow(data, float(ref["sfreq"]), ref["freqs"], **settings, **options)
    assert_same_flow(result.values, ref[key])


@given(st.integers(1, 6), st.integers(0, 999))
def test_flow_equals_plain_numpy_whatever_the_units_and_order_of_components(order, seed):
    epochs, rng = noise(12, seed=seed), np.random.default_rng(seed)
    shuffle, gain = rng.permutation(3), 10.0 ** rng.integers(-9, 6, (3, 1))
    expected = plain_flow(epochs, FREQS / 100, order, 60, STARTS)[shuffle][:, shuffle]
    result = run(gain * (epochs[:, shuffle] + 50), order=order)
    np.testing.assert_allclose(result.values, expected, rtol=1e-6, atol=1e-12)
    assert result.n_obs == 12 * (60 - order)


@pytest.mark.parametrize("metric", ["rpdc", "pdc", "ddtf"])
def test_a_planted_flow_is_found_in_its_direction_and_window(metric):
    epochs = noise(60)
    epochs[:, 2, 110:] += 0.8 * epochs[:, 0, 108:-2]
    strength = run(epochs, metric=metric).values.mean(axis=2)
    planted, strength[2, 0, 2] = strength[2, 0, 2], 0
    assert planted > 20 * strength.max()


@pytest.mark.parametrize("criterion", ["hq", "sbc", "aic"])
def test_the_order_is_the_planted_one(criterion):
    order = flow.choose_order([flow.prepare(delayed(5))], 60, STARTS, criterion)
    assert order in ((5, 6) if criterion == "aic" else (5,))


def test_one_order_serves_all_conditions():
    conditions = [flow.prepare(delayed(lag)) for lag in (2, 7)]
    assert flow.choose_order(conditions, 60, STARTS, "sbc") == 5
    few = flow.prepare(noise(3, 10))
    order = flow.choose_order([few], 60, STARTS)
    assert np.isfinite(run(few, order=order).values).all()


def test_the_checks_tell_a_right_model_from_a_wrong_one():
    # Long epochs, since detrending short ones does colour the residuals.
    epochs = np.random.default_rng(0).standard_normal((200, 3, 640))
    epochs[:, 1, 6:] += 0.8 * epochs[:, 0, :-6]
    right, wrong = (run(epochs, order=p, validate=True).checks for p in (6, 2))
    assert right.stable_share == 1 and right.white_share > 0.5 and wrong.white_share == 0
    assert right.consistency > 85 > 75 > wrong.consistency


def test_the_ratio_says_what_would_pass():
    checks = run(noise(20, 10), validate=True).checks
    assert checks.ratio == pytest.approx(10**2 * 4 / (60 * 20))
    assert (checks.components_to_pass, checks.trials_to_pass) == (5, 67)


def test_an_unstable_window_is_counted_and_still_finds_the_flow(monkeypatch):
    epochs = delayed(2)
    expected = run(epochs).values[1, 0]
    monkeypatch.setattr(flow, "implied_lag_covariance", lambda coefs, noise: None)
    result = run(epochs, validate=True)
    assert result.n_unstable == len(STARTS) and result.checks.stable_share == 0
    np.testing.assert_allclose(result.values[1, 0], expected, rtol=0.1)


def test_unusable_data_are_refused():
    mixed, flat, gap = noise(), noise(), noise()
    mixed[:, 2] = -3 * mixed[:, 0]
    flat[4, 1] = 0.1 * np.arange(160)
    gap[0, 0, 0] = np.nan
    cases = {
        "mixture of the others": mixed,
        "flat within a trial": flat,
        "the same in all trials": np.tile(noise(1), (9, 1, 1)),
        "not finite": gap,
        "2 trials are too few": noise(2),
        "it takes at least 4": noise(3, 15),
        "at least 2 components": noise(30, 1),
    }
    for cause, epochs in cases.items():
        with pytest.raises(UnusableError, match=cause):
            run(epochs)


def test_a_sum_of_components_is_refused_though_normalising_would_hide_it():
    epochs = noise()
    epochs[:, 2] = epochs[:, 0] + epochs[:, 1]
    with pytest.raises(UnusableError, match="mixture of the others"):
        run(epochs)


@pytest.mark.parametrize(
    "change",
    [
        {"order": 0},
        {"order": 30},
        {"window": 61},
        {"metric": "dtf"},
        {"compatible": "sift", "starts": np.array([0, 60])},
    ],
)
def test_impossible_settings_are_refused(change):
    with pytest.raises(ConfigError):
        run(noise(), **change)


def test_lengths_round_down_but_not_by_floating_point_error():
    assert [flow.window_samples(100, seconds) for seconds in (0.025, 0.29)] == [2, 29]
