from pathlib import Path

import pytest

from dipflow.errors import ConfigError
from dipflow.study.config.load import load_study
from dipflow.study.config.reference import json_schema, reference_page

ROOT = Path(__file__).parents[2]
GOOD = """
conditions:
  a: {where: {trial_type: 007}, window: [-1, 2]}
  b: {where: {answer: no}, window: [-1, 2]}
measures:
  power: {kind: ersp, baseline: [-0.4, 0]}
"""


def load(tmp_path, text):
    path = tmp_path / "study.yaml"
    path.write_text(text)
    return load_study(path)


@pytest.mark.parametrize("path", sorted((ROOT / "config").rglob("*.yaml")), ids=lambda p: p.stem)
def test_shipped_studies_are_valid(path):
    assert load_study(path).name != "EEG study"


def test_values_mean_what_the_user_wrote(tmp_path):
    text = GOOD + "cleaning: {asr_cutoff: off, causal: yes}\nbids: data\n"
    study = load(tmp_path, text + "contrasts: {c: {measure: power, paired: [a, b], alpha: 1e-3}}")
    assert study.conditions["a"].where == {"trial_type": ["007"]}
    assert study.conditions["b"].where == {"answer": ["no"]}
    assert (study.cleaning.asr_cutoff, study.cleaning.causal) == (None, True)
    assert study.contrasts["c"].alpha == 0.001
    assert study.bids == str(tmp_path / "data")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("cleaning: {higpass: 1}", "cleaning: There is no key 'higpass'. Did you mean 'highpass'"),
        ("ica: {method: amika}", "ica.method: .*Did you mean 'amica'"),
        ("cleaning: {highpass: 60}", "highpass must lie below lowpass"),
        ("cleaning: {asr_cutoff: true}", "cleaning.asr_cutoff: A number is needed"),
        ("contrasts: {c: {measure: pwer, condition: a}}", "Did you mean 'power'"),
        ("contrasts: {c: {measure: power, paired: [a, z]}}", "no condition .* 'z'"),
        ("contrasts: {c: {measure: power, paired: [a, a]}}", "compared with itself"),
        ("contrasts: {c: {measure: power, condition: a, space: sensor}}", "no space 'sensor'"),
        ("contrasts: {c: {measure: power, condition: a, u: 1}}", "korn and u"),
        ("contrasts: {../c: {measure: power, condition: a}}", "becomes a file name"),
        ("contrasts: {cohort: {measure: power, condition: a}}", "is taken"),
        ("classifiers: {k: {contrasts: [c]}}", "no contrast 'c'"),
        ("extends: study.yaml", "extends itself"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, more, message):
    with pytest.raises(ConfigError, match=message) as caught:
        load(tmp_path, GOOD + more)
    assert "study.yaml" in str(caught.value)


def test_every_problem_is_listed_at_once(tmp_path):
    with pytest.raises(ConfigError, match=r"(?s)seed:.*ica\.max_iter:"):
        load(tmp_path, "seed: -1\nica: {max_iter: many}")


def test_extending_replaces_whole_keys_and_keeps_each_files_paths(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base" / "a.yaml").write_text("bids: data\nica: {max_iter: 7, method: picard}")
    study = load(tmp_path, "extends: base/a.yaml\nica: {max_iter: 9}")
    assert (study.ica.max_iter, study.ica.method) == (9, "amica")
    assert study.bids == str(tmp_path / "base" / "data")


def test_the_reference_page_and_schema_are_current():
    assert (ROOT / "docs" / "config.md").read_text() == reference_page(), "run `make docs`"
    assert (ROOT / "config" / "schema.json").read_text() == json_schema(), "run `make docs`"
