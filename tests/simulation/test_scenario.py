import numpy as np
import pytest
from pydantic import ValidationError

from dipflow.errors import ConfigError
from dipflow.simulation.people import draw_people
from dipflow.simulation.scenario import Flow, Scenario, load_scenario, scenario_names

POWER = {
    "kind": "power",
    "source": "motor_right",
    "where": {"trial_type": "target"},
    "band": [8, 12],
    "time": [0, 1],
    "size": 3,
}


def test_every_study_has_a_scenario():
    studies = {"demo", "tiny", "pretic", "flanker", "blink", "suppression", "aperiodic", "detector"}
    assert studies <= set(scenario_names())


@pytest.mark.parametrize("name", scenario_names())
def test_planted_flows_join_strong_and_distant_sources(name):
    scenario = load_scenario(name)
    assert scenario.effects
    for flow in (effect for effect in scenario.effects if isinstance(effect, Flow)):
        ends = [scenario.sources[end].position for end in (flow.source, flow.target)]
        assert np.linalg.norm(np.subtract(*ends)) > 55
        assert {flow.source, flow.target} <= set(scenario.strong)


def test_an_unknown_scenario_lists_the_known_ones():
    with pytest.raises(ConfigError, match="demo"):
        load_scenario("dmeo")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"source": "nowhere"}, "no source"),
        ({"tasks": ["nothing"]}, "no task"),
        ({"where": {"trial_type": "taget"}}, "select some event"),
        ({"where": {"correct": "yes"}}, "select some event"),
        ({"who": {"group": "nobody"}}, "No group"),
        ({"scales_with": "height"}, "no score"),
        ({"band": [90, 110]}, "below 100 Hz"),
        ({"band": [12, 8]}, "lower limit"),
        ({"time": None}, "needs a time"),
        ({"sise": 3}, "Extra inputs"),
    ],
)
def test_an_effect_that_could_not_be_planted_is_refused(change, message):
    fields = load_scenario("tiny").model_dump()
    Scenario.model_validate(fields | {"effects": [POWER]})
    with pytest.raises(ValidationError, match=message):
        Scenario.model_validate(fields | {"effects": [POWER | change]})


def test_moving_a_source_leaves_the_original_alone():
    scenario = load_scenario("tiny")
    assert scenario.moved("motor_right", (1, 2, 3)).sources["motor_right"].position == (1, 2, 3)
    assert scenario.sources["motor_right"].position == (38, -20, 54)
    with pytest.raises(ConfigError, match="no source"):
        scenario.moved("nowhere", (1, 2, 3))


@pytest.mark.parametrize(("count", "held_out"), [(None, 4), (8, 2), (32, 8)])
def test_any_cohort_size_keeps_the_groups_proportions(count, held_out):
    people = draw_people(load_scenario("pretic"), 0, count)
    assert sum(person.columns["cohort"] == "test" for person in people) == held_out


def test_an_effect_spares_other_groups_and_follows_its_score():
    for person in draw_people(load_scenario("flanker"), 0):
        assert (person.sizes[1] is None) == (person.columns["group"] == "patient")
    people = draw_people(load_scenario("pretic"), 0, 100)
    scores = [float(person.columns["ygtss"]) for person in people]
    unrelated, related = np.array([person.sizes for person in people]).T
    assert np.corrcoef(scores, related)[0, 1] > 0.8
    assert abs(np.corrcoef(scores, unrelated)[0, 1]) < 0.3
