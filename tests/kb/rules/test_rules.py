"""The engine, the form of a rule, and the checks of the rule base."""

import random
import tomllib

import pytest

import dss
from dss.diagnosis.diagnose import assessment_of
from kb.rules.base import build_rule_base, vocabulary
from kb.rules.engine import Engine
from kb.rules.facts import FACTS
from kb.rules.rule import RuleFile
from tests.builders import fired, link, study, write

LINKS = "id,from,to,length_m,lanes,category,flow\n2-4,2,4,400,2,district_arterial,640\n"


def rule(**changes):
    return {"id": "mine", "layer": "state", "site": "link", "title": "Mine", "says": "So.", "rationale": "-"} | changes


def faults(*rules, **rest):
    own = RuleFile.model_validate({"rule": rules} | rest)
    return "\n".join(map(str, dss.check_rules(study(link("A-B")).model_copy(update={"rules": own})).problems))


def random_facts(rng, site_type, seen):
    """Each field takes a value from another site, so that combinations arise that no study has."""
    return FACTS[site_type].model_construct(**{f: getattr(rng.choice(seen), f) for f in vocabulary(site_type)})


def by_plain_logic(engine, facts):
    concluded, fired_rules = set(), []
    for each in engine.rules:
        holds = all(engine.holds(condition, facts) for condition in each.conditions)
        needs = concluded >= set(each.needs) and (not each.needs_any or concluded & set(each.needs_any))
        if holds and needs and not concluded & set(each.unless):
            concluded.add(each.conclusion)
            fired_rules.append(each)
    return tuple(fired_rules)


@pytest.mark.parametrize("site_type", FACTS)
def test_running_once_per_pattern_equals_the_plain_run(example, norms, site_type):
    rng = random.Random(1)
    seen = [facts for subject, facts in assessment_of(example).facts.items() if subject[0] == site_type]
    sites = seen + [random_facts(rng, site_type, seen) for _ in range(150)]
    engine = Engine(build_rule_base(norms, RuleFile()), site_type)
    plain = [engine.run(facts) for facts in sites]
    assert engine.run_all(sites) == plain
    assert plain == [by_plain_logic(engine, facts) for facts in sites]
    assert len(set(plain)) > 20


def test_a_firing_records_values_thresholds_sources_and_parents():
    findings = {found.rule: found for found in dss.diagnose(study(link("A-B", 640, parking_lanes=1))).findings}
    (evidence,) = findings["over_capacity"].evidence
    assert (evidence.field, evidence.value, evidence.operator, evidence.threshold) == ("load", 1.28, ">", 1.0)
    assert "218.2.020" in evidence.source
    assert findings["lane_lost_to_parking"].parents == ("over_capacity",)
    assert findings["lane_lost_to_parking"].source == "assumption"


def test_the_shipped_base_has_no_fault():
    assert dss.check_rules().problems == ()


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ([rule(when=["load > 1", "load < 0.5"])], "can never fire"),
        ([rule(when=["load < 0.5", "physical_load < 0.5"], needs=["overloaded"])], "can never fire"),
        ([rule(when=["incident_loss > 1"])], "can never fire"),
        ([rule(when=["load > 0.5"], scale="load")], "overlaps"),
        ([rule(id="workable", when=["load <= 0.5"], scale="load")], "no rule of the scale 'load' covers load = 0."),
        ([rule(layer="cause", when=["load > 2"])], "has no remedy"),
        ([rule(layer="candidate", when=["street_load > 0"], vetoes="metering")], "contradicts mine"),
        ([rule(needs=["lane_drop"])], "of a later layer"),
    ],
)
def test_the_audit_finds(rules, expected):
    assert expected in faults(*rules)


def test_disabling_a_rule_shows_what_it_strands():
    assert "rule propose_speed_limit: it can never fire" in faults(disable=["crash_risk"])


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"when": ["laod > 1"]}, "Did you mean 'load'?"),
        ({"when": ["load > target_laod"]}, "Did you mean 'target_load'?"),
        ({"when": ["load"]}, "not a yes-or-no field"),
        ({"when": ["load > 1"], "says": "{load.__class__}"}, "unknown field"),
        ({"needs": ["mine"]}, "in a circle"),
        ({"when": ["load > 1"], "proposes": "retime"}, "cannot be proposed at a link"),
    ],
)
def test_a_rule_that_cannot_run_is_refused(changes, expected):
    with pytest.raises(dss.InputError, match=expected):
        faults(rule(**changes))


OWN = """\
disable = ["workable"]

[thresholds.busy_flow]
value = 600

[[rule]]
id = "busy"
layer = "state"
site = "link"
title = "Busy"
when = ["flow > busy_flow"]
severity = "minor"
says = "{flow} is more than {busy_flow}."
rationale = "Local policy."
"""


def test_a_study_adds_rules_and_thresholds(tmp_path):
    diagnosis = dss.diagnose(write(tmp_path, links=LINKS, rules=OWN))
    assert [found.text for found in diagnosis.findings] == ["640 pcu/h is more than 600."]
    raised = write(tmp_path, study="[norms]\nbusy_flow = 700\n")
    assert fired(dss.diagnose(raised), "2-4") == set()


def test_a_condition_is_never_run_as_code(tmp_path):
    text = OWN.replace("flow > busy_flow", f"open('{tmp_path.as_posix()}/ran', 'w')")
    assert tomllib.loads(text)
    (problem,) = dss.check(write(tmp_path, links=LINKS, rules=text)).problems
    assert (problem.file, problem.row) == ("rules.toml", 11)
    assert not (tmp_path / "ran").exists()
