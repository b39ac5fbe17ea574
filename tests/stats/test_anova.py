from itertools import product

import numpy as np
import pandas as pd
import pingouin
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.multivariate.manova import MANOVA
from statsmodels.stats.anova import anova_lm

from dipflow.errors import ConfigError, InputError, UnusableError
from dipflow.stats.anova import anova, manova, posthoc

ID = "participant_id"
NUMBERS = ["statistic", "df1", "df2", "p", "partial_eta_squared"]


def study(sizes=(9, 14, 7), a=3, b=2, seed=0):
    """Unequal groups, a covariate that follows group, and cells that are not spherical."""
    rng = np.random.default_rng(seed)
    rows = []
    for index, group in enumerate(np.repeat(np.arange(len(sizes)), sizes)):
        age, level, site = 10 + group + rng.normal(), rng.normal(), "xyz"[index % 3]
        for i, j in product(range(a), range(b)):
            y = level + 0.2 * age + 0.3 * i * group + 0.4 * j + rng.normal() * (1 + i + i * j)
            rows.append((f"{index:02}", f"g{group}", age, site, f"a{i}", f"b{j}", y))
    return pd.DataFrame(rows, columns=[ID, "group", "age", "site", "a", "b", "y"])


def type_three(formula, table):
    return anova_lm(smf.ols(formula, table.assign(age=table.age - table.age.mean())).fit(), typ=3)


@pytest.mark.parametrize(
    ("between", "covariates", "formula"),
    [
        (["group", "site"], ["age"], "y ~ C(group, Sum) * C(site, Sum) + age"),
        (["group"], ["site", "age"], "y ~ C(group, Sum) + C(site, Sum) + age"),
    ],
)
def test_ancova_matches_statsmodels(between, covariates, formula):
    table = study(a=1, b=1)
    ours, peer = (
        anova(table, "y", between=between, covariates=covariates),
        type_three(formula, table),
    )
    np.testing.assert_allclose(ours[["statistic", "df1", "p"]], peer[["F", "df", "PR(>F)"]][1:-1])
    squares = peer.sum_sq.to_numpy()
    np.testing.assert_allclose(ours.partial_eta_squared, (squares / (squares + squares[-1]))[1:-1])


def test_two_within_factors_match_pingouin():
    table = study(sizes=(15,), a=4)
    ours = anova(table, "y", within=["a", "b"])
    peer = pingouin.rm_anova(table, "y", ["a", "b"], ID, effsize="np2")
    np.testing.assert_allclose(
        ours[[*NUMBERS, "p_uncorrected", "epsilon"]],
        peer[["F", "ddof1", "ddof2", "p_GG_corr", "np2", "p_unc", "eps"]],
    )
    assert ours.epsilon[0] < 0.9


def test_mixed_design_matches_pingouin():
    table = study(sizes=(10, 10), b=1)
    ours = anova(table, "y", between=["group"], within=["a"])
    peer = pingouin.mixed_anova(table, "y", "a", ID, "group")
    np.testing.assert_allclose(
        ours[["statistic", "df1", "df2", "p_uncorrected", "partial_eta_squared"]],
        peer[["F", "DF1", "DF2", "p_unc", "np2"]],
    )
    # Epsilon comes from the covariance within groups, as in R's car and in SPSS.
    centred = table.assign(y=table.y - table.groupby(["group", "a"]).y.transform("mean"))
    assert ours.epsilon[1] == pytest.approx(pingouin.epsilon(centred, "y", "a", ID))


def test_unequal_mixed_ancova_pools_the_sums_of_squares_of_its_contrasts():
    table = study()
    ours = anova(table, "y", between=["group"], within=["a", "b"], covariates=["age"])
    cells = table.y.to_numpy().reshape(-1, 3, 2)
    change = cells[..., 0] - cells[..., 1]
    people = table.drop_duplicates(ID)
    fits = [
        type_three("y ~ C(group, Sum) + age", people.assign(y=change @ w / np.linalg.norm(w)))
        for w in ([1, 0, -1], [1, -2, 1])
    ]
    mean_squares = (sum(fit.sum_sq for fit in fits) / sum(fit.df for fit in fits)).to_numpy()
    found = ours.set_index("effect").statistic[["a x b", "group x a x b", "age x a x b"]]
    np.testing.assert_allclose(found, mean_squares[:-1] / mean_squares[-1])


@pytest.mark.parametrize("sizes", [(9, 14), (9, 14, 7, 8)])
def test_mancova_matches_statsmodels(sizes):
    table = study(sizes, a=4, b=1)
    ours = manova(table, "y", "a", between=["group"], covariates=["age"])
    wide = table.pivot(index=[ID, "group", "age"], columns="a", values="y").reset_index()
    peer = MANOVA.from_formula("a0 + a1 + a2 + a3 ~ C(group, Sum) + age", wide).mv_test()
    for row, term in zip(ours.itertuples(), ["C(group, Sum)", "age"], strict=True):
        wilks, pillai = peer[term]["stat"].to_numpy(float)[:2]
        np.testing.assert_allclose([row.wilks, row.df1, row.df2, row.statistic, row.p], wilks)
        assert row.pillai == pytest.approx(pillai[0])


def test_posthocs_match_pingouin():
    table = study(b=1)
    ours = posthoc(table, "y", between=["group"], within=["a"])
    peer = pingouin.pairwise_tests(
        table, "y", between="group", within="a", subject=ID, padjust="bonf", correction=False
    )
    for effect, contrast in [("a", "a"), ("group", "group"), ("group at a", "a * group")]:
        np.testing.assert_allclose(
            ours[ours.effect == effect][["statistic", "df", "p_uncorrected", "p"]],
            peer[peer.Contrast == contrast][["T", "dof", "p_unc", "p_corr"]].astype(float),
        )


def test_a_simple_effect_uses_only_its_cells():
    table = study()
    ours = posthoc(table, "y", between=["group"], within=["a", "b"]).set_index("at")
    row = ours.loc["group = g1, a = a2"]
    cells = table.query("group == 'g1' and a == 'a2'").y.to_numpy().reshape(-1, 2)
    assert row.p == pytest.approx(min(1, 9 * stats.ttest_rel(*cells.T).pvalue))
    assert row.difference == pytest.approx(np.mean(cells[:, 0] - cells[:, 1]))
    assert (row["first"], row["second"], row.kind, row.n) == ("b0", "b1", "dz", 14)


def test_a_group_of_one_is_noted_and_the_rest_compared():
    ours = posthoc(study((6, 6, 1), a=1, b=1), "y", between=["group"])
    assert ours.p.isna().tolist() == (ours.note != "").tolist() == [False, True, True]


@given(st.integers(0, 1000), st.text(min_size=1).map("!".__add__), st.integers(-12, 6))
def test_names_row_order_and_units_do_not_matter(seed, name, power):
    table = study((5, 7), b=1, seed=seed)
    expected = anova(table, "y", between=["group"], within=["a"], covariates=["age"])
    changed = table.assign(y=table.y * 10.0**power, age=table.age.astype(str))
    changed = changed.sample(frac=1, random_state=seed).rename(columns={"group": name})
    found = anova(changed, "y", between=[name], within=["a"], covariates=["age"])
    np.testing.assert_allclose(found[NUMBERS], expected[NUMBERS], rtol=1e-6)


def test_a_subject_with_a_gap_leaves_the_test():
    table = study(b=1)
    holes = table.assign(age=table.age.where(table[ID] != "05"), y=table.y.where(table.index != 1))
    settings = {"between": ["group"], "within": ["a"], "covariates": ["age"]}
    found = anova(holes, "y", **settings)
    assert set(found.n) == {28}
    expected = anova(table[~table[ID].isin(["00", "05"])], "y", **settings)
    np.testing.assert_allclose(found[NUMBERS], expected[NUMBERS])


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (lambda t: t.assign(group="g"), UnusableError, "in every row"),
        (lambda t: t.assign(age=3.0), UnusableError, "in every row"),
        (lambda t: t.assign(y=0.1), UnusableError, "does not vary"),
        (lambda t: t.assign(y=np.nan), UnusableError, "No row"),
        (lambda t: t.assign(age=t.group == "g0"), UnusableError, "told apart"),
        (lambda t: t[t[ID].isin(["00", "01", "12"])], UnusableError, "too few"),
        (lambda t: pd.concat([t, t]), ConfigError, "several values"),
        (lambda t: t.assign(age=t.y), ConfigError, "changes within"),
        (lambda t: t.drop(columns="age"), ConfigError, "no column"),
        (lambda t: t.assign(age=t.age.astype(str).where(t[ID] != "03", "89+")), InputError, "89"),
    ],
)
def test_impossible_tests_are_refused(change, error, words):
    with pytest.raises(error, match=words):
        anova(change(study(b=1)), "y", between=["group"], within=["a"], covariates=["age"])


def test_manova_refuses_more_variables_than_subjects_carry():
    with pytest.raises(UnusableError, match="independent"):
        manova(study((2, 3), a=4, b=1), "y", "a", between=["group"])
