"""The estimators recover the gaps of simulated drivers."""

import random

import pytest

import dss
from tests.builders import row, unsignalised, write
from tests.shared import shared_path


def offered(rng):
    return rng.expovariate(700 / 3600)


def survey(tmp_path, header, rows):
    return dss.estimate_gaps(write(tmp_path, gaps="\n".join([header, *rows])) / "gaps.csv")


def test_every_method_finds_a_common_critical_gap(tmp_path):
    rng = random.Random(1)
    # Drivers waver evenly about 5 s, so half accept at 5 s and 85 % at 5 + 0.6 x 1.036.
    gaps = [offered(rng) for _ in range(6000)]
    found = survey(tmp_path, "gap_s,accepted", [f"{g:.2f},{int(g > rng.gauss(5, 0.6))}" for g in gaps]).critical_gaps_s
    assert [found[name] for name in ("raff", "logit", "probit", "greenshields_50")] == pytest.approx([5] * 4, abs=0.15)
    assert (found["greenshields_85"], found["siegloch"]) == (pytest.approx(5.62, abs=0.3), None)


def test_maximum_likelihood_is_not_misled_by_cautious_drivers(tmp_path):
    rng, rows, needs = random.Random(2), [], []
    for driver in range(2500):
        needs.append(rng.lognormvariate(1.6, 0.25))
        while (gap := offered(rng)) < needs[-1]:
            rows.append(f"{driver};{gap:.2f};no")
        rows.append(f"{driver};{gap:.2f};yes")
    found = survey(tmp_path, "Driver;Gap (s);Accepted", rows).critical_gaps_s
    assert found["likelihood"] == pytest.approx(sum(needs) / len(needs), abs=0.1)
    assert found["logit"] > found["likelihood"] + 0.2


def test_siegloch_finds_the_follow_up_of_a_standing_queue_and_the_study_uses_it(tmp_path):
    rng = random.Random(3)
    gaps = [rng.uniform(0, 25) for _ in range(5000)]
    estimates = survey(tmp_path, "", [f"{g:.2f},{max(0, int((g - 5) // 3) + 1)}" for g in gaps if g < 23])
    assert (estimates.critical_gaps_s["siegloch"], estimates.follow_up_s) == pytest.approx((5, 3), abs=0.1)
    surveyed = dss.with_gaps(unsignalised({"EB.T": 0, "NB.R": 100}), estimates, movement="NB.R", method="siegloch")
    assert row(dss.diagnose(surveyed), "S-X").capacity == pytest.approx(3600 / estimates.follow_up_s, abs=0.01)


def test_the_munich_survey_gives_its_published_regression():
    estimates = dss.estimate_gaps(shared_path("data/gaps/munich_01.xlsx"))
    assert (estimates.critical_gaps_s["siegloch"], estimates.follow_up_s) == pytest.approx((3.74, 4.13), abs=0.005)


@pytest.mark.parametrize(("rows", "message"), [(["3,1"] * 20, "too few"), (["3,1", "-2,0"], "row 3, column gap_s")])
def test_a_bad_survey_is_refused(tmp_path, rows, message):
    with pytest.raises(dss.InputError, match=message):
        survey(tmp_path, "gap_s,accepted", rows)


def test_milliseconds_get_one_error_and_a_header_of_their_own(tmp_path):
    rows = "".join(f"{gap_ms},{int(gap_ms > 4000)}\n" for gap_ms in range(250, 8000, 100))
    (path := tmp_path / "gaps.csv").write_text("gap_s,accepted\n" + rows)
    with pytest.raises(dss.InputError, match="gap_ms") as raised:
        dss.estimate_gaps(path)
    assert len(raised.value.problems) == 1
    path.write_text("gap_ms,accepted\n" + rows)
    assert dss.estimate_gaps(path).critical_gaps_s["raff"] == pytest.approx(4, abs=0.1)


def test_a_repeated_fault_is_counted_not_listed(tmp_path):
    (path := tmp_path / "gaps.csv").write_text("gap_s,accepted\n" + "-1,0\n" * 50)
    with pytest.raises(dss.InputError, match="47 more like it") as raised:
        dss.estimate_gaps(path)
    assert len(raised.value.problems) == 3
