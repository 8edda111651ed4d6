import signal
import subprocess

import pytest
from distributed import LocalCluster
from scipy import stats

import dss
from dss.formats.sumo import tools
from dss.formats.sumo.staging import scenarios_by_period
from dss.results.verdict import Simulated
from dss.simulation.runs import Simulator
from dss.simulation.trial import interval, verdict_of
from kb.measures import Retime, SpeedControl
from kb.norms import shipped_norms
from kb.timings import Timing
from solver.network.resolve import resolve
from tests.cli.running import run, run_json
from tests.shared import shared_path
from tests.sumo_files import DEMAND, PROGRAM, needs_sumo, write_scenario


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return dss.import_study(write_scenario(tmp_path_factory.mktemp("town")))


@pytest.fixture
def started(monkeypatch):
    """Every process that is started."""
    processes, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: processes.append(start(*a, **k)) or processes[-1])
    return processes


def with_measure(study, measure, **terms):
    return dss.plan(study, only=["retime"], **terms).model_copy(update={"measures": (measure,)})


def starving():
    timing = Timing(cycle_s=117, offset_s=0, greens_s={"1": 7, "2": 100})
    return Retime(site="X", cost=3000, periods=("peak",), timings={"peak": timing})


def test_the_interval_is_students():
    sample = [-3.0, -1.5, -4.2, 0.3, -2.2]
    assert interval(sample, 0.95) == pytest.approx(tuple(stats.ttest_1samp(sample, 0).confidence_interval(0.95)))


@pytest.mark.parametrize(
    ("low", "high", "claimed", "teleported", "verdict"),
    [
        (-5, -1, 0, 0, "confirmed"),
        (-5, 1, 0, 0, "unclear"),
        (1, 5, 0, 0, "contradicted"),
        (-5, -1, 0, 50, "contradicted"),
        (1, 2, 3, 0, "confirmed"),
    ],
)
def test_verdicts(low, high, claimed, teleported, verdict):
    before = Simulated(delay_veh_h=10, vehicles=1000, never_entered=0, unfinished=0, teleported=0)
    after = before.model_copy(update={"teleported": teleported})
    assert verdict_of(low, high, claimed, before, after, shipped_norms()) == verdict


@needs_sumo
def test_cologne_has_the_delay_of_a_plain_run():
    imported = dss.import_study(shared_path("data/sumo/cologne1/cologne1.sumocfg"))
    scenario = scenarios_by_period(resolve(imported))["peak"].scenario()
    runs = Simulator().run([(scenario, seed) for seed in (1, 2, 3)])
    # The mean of the same three seeds in the data's own notes.
    assert sum(each.delay_s / each.vehicles for each in runs) / 3 == pytest.approx(43.1, abs=0.1)


@needs_sumo
def test_vehicles_that_never_get_through_are_counted_and_charged(tmp_path):
    jam = DEMAND.replace('vehsPerHour="600"', 'vehsPerHour="3600"')
    scenario = scenarios_by_period(resolve(dss.import_study(write_scenario(tmp_path, demand=jam))))["peak"].scenario()
    (result,) = Simulator().run([(scenario, 1)])
    assert result.vehicles == 900 + 25 + 2
    assert min(result.never_entered, result.unfinished) > 0
    assert result.delay_s > 3600 * result.never_entered


@needs_sumo
def test_the_verdict_is_saved_reported_and_lapses(town, tmp_path):
    folder, file, page = tmp_path / "study", tmp_path / "plan.json", tmp_path / "report.md"
    dss.save_study(town, folder)
    assert "has not been simulated" in run("plan", folder, "--only", "retime", "--out", file).stdout
    found = run_json("verify", folder, "--plan", file, "--seeds", 3)
    assert found["verdict"] == "confirmed"
    assert found["low_veh_h"] < found["change_veh_h"] < found["high_veh_h"] < 0
    assert found["before"]["vehicles"] == found["after"]["vehicles"]
    run("report", folder, "--plan", file, "--out", page)
    assert "Confirmed in SUMO" in page.read_text(encoding="utf-8")
    assert f"In simulation it falls by {-found['change_veh_h']:.1f} a day" in page.read_text(encoding="utf-8")
    dss.load_plan(file).model_copy(update={"measures": (starving(),)}).save(file)
    run("report", folder, "--plan", file, "--out", page)
    assert "has not been simulated" in page.read_text(encoding="utf-8")


@needs_sumo
def test_the_dialogue_keeps_the_verdict(town, tmp_path):
    dss.save_study(town, tmp_path / "study")
    assert run("consult", tmp_path / "study", typed="verify\nplan\n").stdout.count("Confirmed in SUMO") == 2


@needs_sumo
def test_refining_replaces_a_bad_timing_within_its_runs_and_limits(town, started):
    refined = dss.refine(town, with_measure(town, starving()), runs=8, seeds=3, jobs=2)
    verification, timing = refined.verification, refined.measures[0].timings["peak"]
    assert verification.verdict == "confirmed"
    seeds = [int(p.args[p.args.index("--seed") + 1]) for p in started if "--seed" in p.args]
    assert sum(seed not in verification.seeds for seed in seeds) == verification.search_runs <= 8
    assert timing.greens_s["1"] > timing.greens_s["2"] >= 7
    assert sum(timing.greens_s.values()) + 10 == timing.cycle_s
    assert not any("time limit" in caution for caution in refined.cautions)
    assert dss.refine(town, with_measure(town, starving()), runs=8, seeds=3, jobs=1) == refined


@needs_sumo
def test_refining_adds_nothing_beyond_the_budget(town):
    assert dss.refine(town, dss.plan(town, budget=1), runs=6, seeds=2).measures == ()


@needs_sumo
def test_a_measure_that_adds_delay_is_withdrawn_unless_it_serves_another_criterion(town):
    crawl = SpeedControl(site="XE", speed_kmh=5, variable=False, cost=1, periods=("peak",))
    for weights, withdrawn in (({}, ["speed_control"]), ({"crash": 1}, [])):
        plan = dss.plan(town, only=["speed_control"], weights=weights).model_copy(update={"measures": (crawl,)})
        assert [each.kind for each in dss.refine(town, plan, runs=6, seeds=2).withdrawn] == withdrawn


@needs_sumo
def test_a_harmful_timing_is_contradicted_and_withdrawn_unless_forced(town):
    assert dss.refine(town, with_measure(town, starving()), runs=0, seeds=2).measures == ()
    forced = dss.refine(town, with_measure(town, starving(), force=["retime:X"]), runs=0, seeds=2)
    assert (len(forced.measures), forced.verification.verdict) == (1, "contradicted")


@needs_sumo
def test_a_time_out_is_explained_and_leaves_no_process(town, started):
    scenario = scenarios_by_period(resolve(town))["peak"].scenario()
    with pytest.raises(dss.InputError, match=r"was stopped after 0\.001 s"):
        Simulator(2, time_out_s=0.001).run([(scenario, 1), (scenario, 2)])
    assert all(process.returncode is not None for process in started)


@needs_sumo
def test_a_terminated_command_leaves_no_process(town, started):
    scenario = scenarios_by_period(resolve(town))["peak"].scenario()

    def terminate_once_running(_):
        if any("--seed" in process.args for process in started):
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(SystemExit):
        Simulator(2, progress=terminate_once_running).run([(scenario, seed) for seed in (1, 2, 3)])
    assert all(process.returncode is not None for process in started)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@needs_sumo
def test_a_failure_gives_sumos_own_reason(tmp_path):
    stop = '<busStop id="b" lane="nowhere_0"/></additional>'
    imported = dss.import_study(write_scenario(tmp_path))
    (tmp_path / "town.add.xml").write_text(PROGRAM.replace("</additional>", stop))
    with pytest.raises(dss.InputError, match=r"failed: .*nowhere_0"):
        dss.verify(imported, dss.plan(imported))


def test_without_sumo_the_commands_say_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setattr(tools, "find_spec", lambda _: None)
    monkeypatch.delenv("SUMO_HOME", raising=False)
    assert "eclipse-sumo" in run("export", "--to", "sumo", "--out", tmp_path / "out", code=2).stderr
    assert not (tmp_path / "out").exists()


@needs_sumo
def test_the_search_adds_detection_only_where_it_may(town):
    for kind in ("retime", "actuate"):
        refined = dss.refine(town, dss.plan(town, only=[kind]), runs=12, seeds=2)
        assert [measure.kind for measure in refined.measures] == [kind]


@needs_sumo
def test_a_search_with_no_time_makes_only_its_first_runs(town):
    refined = dss.refine(town, dss.plan(town, only=["retime"]), runs=100, seeds=2, search_time_s=0.001)
    assert refined.verification.search_runs == 2


@needs_sumo
def test_a_cluster_gives_the_same_plan(town):
    plan = dss.plan(town, only=["retime"])
    with LocalCluster(
        n_workers=1, processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None
    ) as cluster:
        there = dss.refine(town, plan, runs=4, seeds=2, scheduler=cluster.scheduler_address)
    assert there == dss.refine(town, plan, runs=4, seeds=2)
