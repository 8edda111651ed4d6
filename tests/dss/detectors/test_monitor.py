"""The monitor: alerts and their hysteresis, bad lines, silence, advice and memory."""

import itertools
import pickle

import pytest

import dss
from dss.detectors.advice import QUICK_MEASURES, period_at
from dss.detectors.monitor import Monitor
from dss.detectors.readings import read_detectors
from dss.formats.detectors.feed import followed_lines
from dss.formats.detectors.options import DetectorFormat
from kb.norms import shipped_norms
from kb.schema.calibrations import Calibration
from solver.detectors import watching
from tests.builders import link, study
from tests.detector_data import HEADER, Road, lines, saved, stamp

TODAY = 8 * 288


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    return read_detectors(saved(tmp_path_factory.mktemp("past"), lines(Road().series(9), stop=TODAY)))


def alerts(events):
    return [(event.event, event.kind, event.time[11:16]) for event in events if event.kind]


def afternoon(*readings):
    """(count, speed) every five minutes from 14:00."""
    return [
        HEADER,
        *(f"D,{stamp(TODAY + 168 + n)},{count + n % 2},{speed}" for n, (count, speed) in enumerate(readings)),
    ]


def test_the_usual_peak_is_foreseen_raised_once_and_cleared(history):
    road = Road().series(9)
    events = alerts(Monitor(history=history, advice=False).watch(lines(road, start=TODAY)))
    assert [event[:2] for event in events] == [
        ("alert", "breakdown_risk"),
        ("clear", "breakdown_risk"),
        ("alert", "congestion"),
        ("clear", "congestion"),
    ]
    slow = [n for n in range(288) if road["speed"][TODAY + n] < 70]
    assert events[0][2] < stamp(slow[0], "%H:%M")
    assert [event[2] for event in events[2:]] == [stamp(slow[0] + 1, "%H:%M"), stamp(slow[-1] + 3, "%H:%M")]


def test_a_queue_that_passes_little_at_a_quiet_time_is_an_incident(history):
    feed = afternoon(*[(100, 100)] * 3, *[(60, 12)] * 4, *[(100, 100)] * 4)
    events = list(Monitor(history=history).watch(feed))
    assert alerts(events) == [("alert", "incident", "14:20"), ("clear", "incident", "14:45")]
    (advice,) = [event.advice for event in events if event.advice]
    assert (advice.basis, [change.partition(".")[0] for change in advice.changes]) == ("sketch", ["flow", "incident"])
    assert advice.findings


def test_speed_that_wavers_about_the_threshold_gives_one_alert(history):
    wavering = [(300, speed) for speed in (100, 60, 100, 65, 65, 75, 65, 90, 65, 75, 75, 75, 65)]
    events = alerts(Monitor(history=history, advice=False).watch(afternoon(*wavering)))
    assert [event for event in events if event[1] != "breakdown_risk"] == [("alert", "congestion", "14:20")]


@pytest.mark.parametrize("reading", ["0,0", "77,88"])
def test_zeros_and_a_stuck_value_are_faults_and_not_free_flow(history, reading):
    monitor = Monitor(history=history)
    events = alerts(monitor.watch([HEADER, *(f"D,{stamp(TODAY + 168 + n)},{reading}" for n in range(12))]))
    assert ([event[:2] for event in events], monitor.states()[0].phase) == ([("alert", "faulty")], None)


def test_bad_late_and_repeated_lines_are_reported_and_change_nothing(history):
    clean = afternoon(*[(100, 100)] * 3, *[(60, 12)] * 4)
    bad = ["garbage", "D,soon,1,2", clean[4], clean[2], "D,2091-01-01 00:00,5,90", f"D,{stamp(TODAY + 172)},x,9", "\0"]
    events = list(Monitor(history=history, advice=False).watch([*clean[:5], *bad, *clean[5:]]))
    assert [event.line for event in events if event.event == "skipped"] == list(range(6, 13))
    assert [event for event in events if event.event != "skipped"] == list(
        Monitor(history=history, advice=False).watch(clean)
    )


def test_a_silent_detector_is_an_alert_until_it_speaks():
    rows = lines(Road().series(1), Road().series(1, name="E"), stop=20)
    rows = [row for n, row in enumerate(rows) if not (row.startswith("E") and 10 < n < 30)]
    assert alerts(Monitor().watch(rows)) == [("alert", "silent", "00:35"), ("clear", "silent", "01:10")]


def test_a_feed_that_stops_altogether_is_noticed_by_the_clock():
    rows, minutes = lines(Road().series(1), stop=5), itertools.count(0, 60)
    assert alerts(Monitor().watch([*rows, *[None] * 10], clock=minutes.__next__)) == []
    assert alerts(Monitor().watch([*rows, *[None] * 30], clock=minutes.__next__)) == [("alert", "silent", "00:35")]


def test_a_replay_of_a_file_in_any_order_equals_the_live_feed(tmp_path):
    rows = lines(Road().series(3), Road().series(3, seed=2, name="E"))
    options = DetectorFormat(interval_min=5)
    live = list(Monitor(format=options, advice=False).watch(rows))
    assert list(Monitor(advice=False).replay(saved(tmp_path, [rows[0], *sorted(rows[1:])]))) == live
    assert sum(event[:2] == ("alert", "congestion") for event in alerts(live)) == 6


def test_a_replay_reports_a_late_line(tmp_path):
    rows = lines(Road().series(1), stop=40)
    rows.insert(20, rows.pop(10))
    assert [event.line for event in Monitor().replay(saved(tmp_path, rows)) if event.event == "skipped"] == [21]


def test_a_live_feed_passes_the_autumn_clock_change():
    rows = [
        HEADER,
        *(f"D,2026-10-25 {hour:02d}:{minute},9,{50 + hour}" for hour in (1, 2, 2, 3) for minute in ("00", "30")),
    ]
    events = list(Monitor(format=DetectorFormat(timezone="Europe/Berlin", interval_min=30)).watch(rows))
    assert sum(event.event == "interval" for event in events) == 8


def test_with_flow_alone_the_lorenz_loop_gives_the_hysteresis():
    calibrated = study(
        link("1-2", 900), calibrations=[Calibration(link="1-2", detector="D", capacity=1000, capacity_observed=True)]
    )
    flows = [800, 950, 1050, 950, 920, 850]
    rows = ["id,time,flow", *(f"D,{stamp(12 * hour)},{flow}" for hour, flow in enumerate(flows))]
    raised = [("alert", "breakdown_risk", "01:00"), ("alert", "congestion", "02:00"), ("clear", "congestion", "05:00")]
    events = alerts(Monitor(study=calibrated, advice=False).watch(rows))
    assert [event for event in events if event[:2] != ("clear", "breakdown_risk")] == raised


def test_an_incident_in_a_study_is_answered_with_a_quick_measure(history):
    roomy = {"lanes": 3, "category": "controlled_arterial"}
    network = study(link("1-2", 1000, capacity=4000), link("1-3", 100, **roomy), link("3-2", 100, **roomy))
    events = Monitor(history=history, study=network, links={"D": "1-2"}).watch(afternoon((100, 100), *[(60, 12)] * 3))
    (advice,) = [event.advice for event in events if event.advice]
    kinds = {measure.kind for measure in advice.measures}
    assert (advice.basis, advice.saved_veh_h > 0) == ("study", True)
    assert {"reroute"} <= kinds <= set(QUICK_MEASURES)


def test_advice_is_for_the_period_at_hand():
    assert [period_at(dss.load_study(), int(3600 * hour)) for hour in (2, 8, 10.5, 17, 21)] == [
        "am",
        "am",
        "midday",
        "pm",
        "pm",
    ]


def test_memory_stays_flat(monkeypatch):
    monkeypatch.setattr(watching, "KEPT_READINGS", 300)
    watch, road, sizes = watching.Watch("D", shipped_norms()), Road().series(6), []
    for n, (time_s, flow, speed) in enumerate(zip(road.time_s.tolist(), road["flow"], road["speed"], strict=True), 1):
        watch.observe(watching.Reading(time_s, time_s, 300, flow, speed))
        sizes += [len(pickle.dumps(watch))] if n % 576 == 0 else []
    assert max(sizes) - min(sizes) < 50


def test_a_growing_file_gives_whole_lines_and_survives_being_cut_short(tmp_path):
    path = tmp_path / "feed.csv"
    path.write_text("one\ntw")
    feed = followed_lines(path, None)
    assert [next(feed), next(feed)] == ["one", None]
    with path.open("a") as file:
        file.write("o\n")
    assert next(feed) == "two"
    path.write_text("new\n")
    assert next(feed) == "new"


@pytest.mark.parametrize(("title", "speed"), [("speed", 100), ("speed_kmh", 160.9)])
def test_a_feed_with_no_speed_unit_takes_that_of_the_history(tmp_path, title, speed):
    past = saved(tmp_path, [HEADER.replace("kmh", "mph"), *lines(Road().series(3))[1:]], "past.csv")
    feed = [HEADER.replace("speed_kmh", title), *afternoon(*[(100, speed)] * 4)[1:]]
    live, replaying = (Monitor(history=past, advice=False) for _ in range(2))
    assert alerts(live.watch(feed)) == alerts(replaying.replay(saved(tmp_path, feed))) == []
    assert [each.states()[0].speed_kmh for each in (live, replaying)] == pytest.approx([160.9, 160.9], abs=0.5)
