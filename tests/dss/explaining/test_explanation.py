import pytest

import dss
from tests.builders import link, study

# Each ban costs more than half of 2,500, however short it is.
TWO_KERBS = study(
    link("A-B", 700, parking_lanes=1),
    link("C-D", 560, parking_lanes=1),
    settings={"costs": {"parking_ban": 1300, "parking_ban_per_km": 1000}},
)


def test_every_site_of_the_example_can_be_explained(example):
    for site in dict.fromkeys(row.id for row in (*example.links, *example.junctions)):
        explanation = dss.explain(example, site=site)
        assert [moment.period for moment in explanation.periods] == ["am", "midday", "pm"]
        assert all(moment.findings for moment in explanation.periods)


def test_why_not_a_rule_gives_the_failed_condition_and_its_distance():
    (answer,) = dss.why_not(study(link("A-B", 950)), site="A-B", about="over_capacity").answer
    assert "load 0.95 is not > capacity_load 1.00 (off by 0.05)" in answer


def test_why_not_a_measure_gives_the_veto():
    kept = study(link("A-B", 700, parking_lanes=1, protected_kerb=True))
    assert "protected_kerb" in dss.why_not(kept, site="A-B", about="parking_ban").answer[0]


def test_why_not_a_measure_prices_forcing_it_in():
    result = dss.why_not(TWO_KERBS, site="C-D", about="parking_ban", limits={"budget": 2500})
    assert [measure.site for measure in result.forced.measures] == ["C-D"]
    assert "delay by +" in result.answer[0]
    assert "pushes out: Ban parking on link A-B" in result.answer[1]


def test_a_mistyped_site_gets_a_suggestion():
    with pytest.raises(dss.InputError, match="Did you mean 'A-B'"):
        dss.explain(TWO_KERBS, site="A_B")


@pytest.mark.parametrize("signal", ["B4", "C2", "D4"])
def test_a_signal_is_shown_a_green_wave_that_passes_it(example, signal):
    (wave,) = (each.measure for each in dss.explain(example, site=signal).measures if each.kind == "coordination")
    assert signal in wave.sites
