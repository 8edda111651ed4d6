"""The appraisal agrees with the manual's calculation, and never prices another currency in dollars."""

import math
import re
from pathlib import Path

import pytest

import dss
from tests.builders import signalled, study

MANUAL = Path(__file__).parents[3] / "docs/methods/appraisal.md"
FIELDS = {
    "Time": "yearly_time_benefit",
    "CO2": "yearly_co2_benefit",
    "Benefit a year": "yearly_benefit",
    "Cost": "cost",
    "Cost spread over 11 years at 7 %": "yearly_renewal",
    "Upkeep": "yearly_upkeep",
    "Lost parking": "yearly_kerb_cost",
    "Benefit-cost ratio": "benefit_cost_ratio",
    "Net present value over 10 years": "net_present_value",
    "Payback in years": "payback_years",
}


def mill_road(**settings):
    return study(signalled("A-B", 700, length_m=300, parking_lanes=1, parking_spaces=40), settings=settings)


def test_the_worked_case_is_right_by_arithmetic_and_is_what_clearway_gives():
    plan = dss.plan(mill_road())
    rows = re.findall(r"^\| ([^|]+) \| ([\d(][^|]+) \| ([\d,.]+) \|$", MANUAL.read_text(encoding="utf-8"), re.MULTILINE)
    assert [item for item, _, _ in rows] == list(FIELDS)
    assert plan.before.delay_veh_h_per_year - plan.after.delay_veh_h_per_year == pytest.approx(1003.6, abs=0.1)
    for item, calculation, result in rows:
        stated = float(result.replace(",", ""))
        assert eval(calculation.replace(",", "").replace("×", "*")) == pytest.approx(stated, rel=5e-3)
        assert getattr(plan.appraisal, FIELDS[item]) == pytest.approx(stated, rel=1e-3)
    assert [sum(1.07**-year for year in range(1, years + 1)) for years in (11, 10)] == pytest.approx(
        [7.4987, 7.0236], abs=1e-4
    )


def test_every_figure_lies_within_its_range(example_plan):
    assert [each.measure for each in example_plan.appraisal.measures] == [each.key for each in example_plan.measures]
    for valued in (example_plan.appraisal, *example_plan.appraisal.measures):
        for name in ("yearly_benefit", "net_present_value", "benefit_cost_ratio", "payback_years"):
            low, high = getattr(valued, f"{name}_range")
            assert low <= getattr(valued, name) <= (math.inf if high is None else high)


def test_another_currency_gets_no_ratio_until_it_has_prices():
    unpriced = dss.plan(mill_road(currency="UAH")).appraisal
    assert (unpriced.benefit_cost_ratio, unpriced.yearly_benefit) == (None, 0)
    assert {"norms.person_hour", "costs.parking_ban"} <= set(unpriced.unpriced)
    converted = dss.plan(mill_road(currency="UAH", norms={"per_usd": 40})).appraisal
    assert (converted.cost, converted.benefit_cost_ratio) == (40 * 1700, 4.05)


def test_a_cost_that_the_study_sets_is_no_placeholder():
    appraisal = dss.plan(mill_road(costs={"parking_ban": 900})).appraisal
    assert appraisal.placeholder_costs == ("costs.parking_ban_per_km",)


def test_the_plan_of_greatest_net_benefit_leaves_a_kerb_that_is_worth_more():
    dear_kerb = mill_road(norms={"kerb_space_hour": 20})
    assert dss.plan(dear_kerb).appraisal.net_present_value < 0
    assert dss.plan(dear_kerb, weights={"net_benefit": 1}).appraisal.net_present_value >= 0


def test_a_scheme_is_appraised_and_a_change_of_demand_is_not():
    scenarios = [dss.Scenario.of("slower", "speed_limit.A-B=20"), dss.Scenario.of("busier", "demand=+10%")]
    slower, busier = dss.what_if(mill_road(), scenarios).scenarios
    assert slower.appraisal.yearly_time_benefit < 0 < slower.appraisal.yearly_crash_benefit
    assert slower.appraisal.cost > 0
    assert busier.appraisal is None
