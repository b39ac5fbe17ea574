import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from dipflow.ica import kernel
from dipflow.ica.model import Model, Slope


def random_model(rng, n, mixtures):
    start = Model.initial(n, mixtures, rng)
    size = start.unmixing.size + start.densities.size
    return start.moved(start.bounded(rng.uniform(-0.3, 0.3, size)))


def log_density(model, data):
    log_weight, location, log_scale, shape = model.densities[..., None]
    sources = (model.unmixing @ data)[:, None]
    parts = log_weight + stats.gennorm.logpdf(sources, shape, location, np.exp(-log_scale))
    return special.logsumexp(parts, axis=1).sum(axis=0)


@given(st.integers(1, 37), st.integers(1, 5), st.integers(1, 5000), st.integers(0, 99))
def test_density_matches_scipy_at_any_size(n, mixtures, n_samples, seed):
    rng = np.random.default_rng(seed)
    model, data = random_model(rng, n, mixtures), rng.standard_t(2, (n, n_samples))
    found = kernel.moments(
        kernel.pack(data), np.ones(n_samples, bool), model.unmixing, model.table()
    )
    np.testing.assert_allclose(found.log_density, log_density(model, data), rtol=2e-5, atol=1e-4)


def test_gradient_matches_finite_differences_on_the_kept_samples():
    rng = np.random.default_rng(0)
    model, data = random_model(rng, 5, 3), rng.laplace(size=(5, 4500))
    kept = rng.random(4500) < 0.7

    def likelihood(step):
        moved = model.moved(step)
        return log_density(moved, data[:, kept]).mean() + np.linalg.slogdet(moved.unmixing)[1]

    slope = Slope(model, kernel.moments(kernel.pack(data), kept, model.unmixing, model.table()))
    steps = 1e-6 * np.eye(len(slope.gradient))
    expected = np.array([(likelihood(step) - likelihood(-step)) / 2e-6 for step in steps])
    np.fill_diagonal(model.split(expected)[0], 0)
    np.testing.assert_allclose(slope.gradient, expected, atol=5e-5)
