import mne
import numpy as np
import pytest
from scipy import stats

from dipflow.errors import ConfigError, InputError, UnusableError
from dipflow.ica.decompose import METHODS, decompose
from dipflow.ica.matrices import as_mne_ica, matrices
from dipflow.ica.stretches import good_stretches


def reloaded(ica, folder):
    ica.save(folder / "test-ica.fif", verbose="error")
    return mne.preprocessing.read_ica(folder / "test-ica.fif", verbose="error")


@pytest.mark.parametrize("method", METHODS)
def test_a_saved_decomposition_holds_the_planted_sources(planted, method, tmp_path):
    result = decompose(planted.raw, method=method, max_iter=300, seed=0)
    ica = reloaded(result.ica, tmp_path)
    assert (result.rank, ica.n_components_, ica.method) == (11, 11, method)
    assert len(result.log_likelihood) == (result.n_iterations if method == "amica" else 0)

    found, maps = ica.get_sources(planted.raw).get_data(), matrices(ica)[1]
    correlation = np.corrcoef(found, planted.sources)[:11, 11:]
    truth = np.abs(correlation).argmax(axis=1)
    assert np.abs(correlation).max(axis=0).min() > 0.99
    np.testing.assert_allclose(found.std(axis=1), 1, atol=1e-4)
    signed = planted.mixing[:, truth] * np.sign(correlation[np.arange(11), truth])
    np.testing.assert_allclose(maps, signed, atol=2e-6)
    assert (maps.max(axis=0) >= -maps.min(axis=0)).all()

    data = planted.raw.get_data()
    removed = data - ica.apply(planted.raw.copy(), exclude=[0], verbose="error").get_data()
    np.testing.assert_allclose(removed, np.outer(maps[:, 0], found[0]), atol=1e-10)
    share = removed.var(axis=1).sum() / data.var(axis=1).sum()
    assert result.variance_share[0] == pytest.approx(share, rel=1e-4)
    assert (np.diff(result.variance_share) <= 0).all()


def test_finds_the_rank_after_bridging_interpolation_and_float32(planted, tmp_path):
    raw = planted.raw
    raw[1] = raw.get_data([0])
    raw.info["bads"] = ["Cz", "C3"]
    raw.interpolate_bads(origin=(0, 0, 0.04), verbose="error").set_eeg_reference(verbose="error")
    raw.save(tmp_path / "test_raw.fif", fmt="single", verbose="error")
    raw = mne.io.read_raw_fif(tmp_path / "test_raw.fif", verbose="error")
    for limit, expected in ((None, 8), (10, 8), (5, 5)):
        result = decompose(raw, max_iter=3, seed=0, n_components=limit)
        assert (result.rank, result.ica.n_components_) == (12 - 1 - 2 - 1, expected)


@pytest.mark.parametrize("date", [None, 1e9])
def test_bad_stretches_have_no_say(planted, date):
    raw = planted.raw.set_meas_date(date)
    raw.set_annotations(mne.Annotations([10, 30, 50], [2, 5, 0], ["BAD_x", "go", "bad join"]))
    assert good_stretches(raw) == [(0, 1280), (1536, 6400), (6400, 12_800)]
    before = decompose(raw, max_iter=20, seed=0)
    raw[:, 1280:1536] = np.nan
    after = decompose(raw, max_iter=20, seed=0)
    assert after.n_samples == 12_800 - 256
    np.testing.assert_array_equal(before.ica.unmixing_matrix_, after.ica.unmixing_matrix_)


def test_refuses_what_it_cannot_decompose(planted):
    raw = planted.raw
    with pytest.raises(ConfigError, match="sobi"):
        decompose(raw, method="sobi", max_iter=5, seed=0)
    for value, cause in ((0, "rank 0"), (np.nan, "NaN")):
        raw[:, :] = value
        with pytest.raises(UnusableError, match=cause):
            decompose(raw, max_iter=5, seed=0)
    raw.set_annotations(mne.Annotations([0], [100], ["BAD"]))
    with pytest.raises(UnusableError, match="0 clean samples"):
        decompose(raw, max_iter=5, seed=0)


def test_imports_a_subset_of_components(planted, tmp_path):
    unmixing, mixing = np.linalg.pinv(planted.mixing)[:4], planted.mixing[:, :4]
    ica = reloaded(as_mne_ica(planted.raw.info, unmixing, mixing), tmp_path)
    np.testing.assert_allclose(matrices(ica)[1], mixing, atol=1e-11)
    pruned = mne.io.RawArray(mixing @ planted.sources[:4], planted.raw.info, verbose="error")
    np.testing.assert_allclose(ica.get_sources(pruned).get_data(), planted.sources[:4], atol=1e-5)
    with pytest.raises(InputError, match="not inverses"):
        as_mne_ica(planted.raw.info, unmixing, mixing[:, ::-1])
    with pytest.raises(InputError, match="do not fit"):
        as_mne_ica(planted.raw.info, unmixing[:, 1:])


@pytest.mark.filterwarnings("ignore")
def test_matrices_of_a_fit_by_mne(planted):
    ica = mne.preprocessing.ICA(11, method="picard", max_iter=10).fit(planted.raw, verbose="error")
    (unmixing, mixing), data = matrices(ica), planted.raw.get_data()
    data -= data.mean(axis=1, keepdims=True)
    sources = ica.get_sources(planted.raw).get_data()
    np.testing.assert_allclose(unmixing @ data, sources, atol=1e-8)
    np.testing.assert_allclose(mixing @ sources, data, atol=1e-12)


def mutual_information_reduction(data, unmixing):
    """Bits a sample of mutual information that a square `unmixing` removes from `data`.

    `data` is [channel, sample], of full rank. Give principal components for the reduction over
    PCA. The joint entropy cancels, so only the entropies of single rows have to be estimated.
    """
    before = sum(stats.differential_entropy(np.asarray(row, float)) for row in data)
    after = sum(stats.differential_entropy(np.asarray(row, float)) for row in unmixing @ data)
    return float((before - after + np.linalg.slogdet(unmixing)[1]) / np.log(2))


def test_information_reduction_of_correlated_gaussians():
    mixing = np.linalg.cholesky([[1, 0.8], [0.8, 1]])
    data = mixing @ np.random.default_rng(0).standard_normal((2, 50_000))
    found = mutual_information_reduction(data, np.diag([3, 0.1]) @ np.linalg.inv(mixing))
    assert found == pytest.approx(-np.log2(1 - 0.8**2) / 2, abs=0.02)


def test_amica_removes_more_information_than_picard_from_real_eeg(motor):
    axes = np.linalg.eigh(np.cov(motor.get_data()))[1][:, 1:]
    components, reduction = axes.T @ motor.get_data(), {}
    for method in ("amica", "picard"):
        ica = decompose(motor, method=method, max_iter=120, seed=0, reject_sd=None).ica
        reduction[method] = mutual_information_reduction(components, matrices(ica)[0] @ axes)
    assert reduction["amica"] > reduction["picard"] > 0
