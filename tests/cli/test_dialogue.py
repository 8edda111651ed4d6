"""The dialogue, from a pipe and on a real pseudo-terminal of 80 by 24."""

import json
import re
import signal

import pexpect

import dss
from tests.cli.running import run
from tests.cli.terminals import Terminal


def talk(*lines, arguments=()):
    return run("consult", *arguments, typed="\n".join(lines) + "\n").stdout


def test_a_piped_consultation_replays():
    script = ("help", "plan", "why A2-B2", "why not lane_drop", "look C2", "plna", "reject 1", "undo", "quit", "plan")
    output = talk(*script)
    assert output == talk(*script)
    assert output.count("clearway> ") == len(script) - 1
    for expected in (
        "rule over_capacity: load 1.35",
        "lane_drop did not fire",
        "Did you mean `plan`?",
        "Out: Coordinate",
    ):
        assert expected in output
    assert max(map(len, output.splitlines())) <= 80


def test_a_measure_is_not_called_changed_when_only_its_neighbours_are():
    output = talk("reject parking_ban:B2-C2")
    assert "Out: Ban parking" in output
    assert "Changed: Ban parking" not in output


def test_from_a_jammed_street_to_a_study_and_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    answers = ["High Street", "why", "6400", "back", "640", "", "2", "1", *["unknown"] * 8]
    output = talk("street", *answers, "plan", "report out.md", "save study mine", "save study mine")
    assert "These rules wait for it" in output
    assert "(pcu/h) [unknown]" in output
    assert "Add ! to replace it" in output
    assert "Ban parking on High Street" in (tmp_path / "out.md").read_text(encoding="utf-8")
    assert json.loads(run("diagnose", "mine", "--json").stdout)["links"][0]["load"] == 1.28


def test_the_end_of_input_loses_neither_decisions_nor_answers():
    path = re.search(r"clearway consult (\S+)", talk("budget 5000", "street", "High Street"))[1]
    assert "How much traffic" in talk(arguments=[path])
    assert "of 5,000 USD" in talk("back", "back", "plan", arguments=[path])


def test_json_leaves_only_the_plan_on_standard_output():
    assert json.loads(talk("budget 2000", arguments=["--json"]))["limits"]["budget"] == 2000


def test_on_a_terminal_it_fits_completes_remembers_and_survives_ctrl_c():
    terminal = Terminal("consult")
    assert terminal.until("clearway>").startswith("Lindenfield")
    assert re.search(r"\x1b\[[\d;]*3[123]m", terminal.raw)
    terminal.child.send("loo\t A2-B\t\r")
    assert "look A2-B2" in terminal.until("density", "clearway>")
    terminal.child.send("plan all\r")
    assert "measures for" in terminal.until("more lines", "clearway>")
    terminal.child.send("\x1b[A\x1b[A\r")
    terminal.until("Fundamental diagram", "clearway>")
    terminal.child.send("budget 5000\r")
    terminal.until("Plan:", "clearway>")
    terminal.child.sendintr()
    assert "Your work is saved" in terminal.until(pexpect.EOF)
    assert terminal.child.wait() == 0


def test_without_colour_the_levels_are_still_there():
    terminal = Terminal("consult", NO_COLOR="1")
    street_map = terminal.until("clearway>").partition("╭")[2].partition("╰")[0]
    assert re.search(r"[⠁-⣿]F|F[⠁-⣿]", street_map)
    assert "Market Street" in street_map
    terminal.child.sendeof()
    terminal.until(pexpect.EOF)
    assert not re.search(r"\x1b\[(?:[\d]+;)*(?:3[1-8]|9[0-7])[;m]", terminal.raw)


def test_numbers_keep_to_the_list_on_screen(tmp_path):
    shown = [measure.key for measure in dss.plan().measures[:3]]
    talk("plan", "reject 1", "reject 2", "reject 3", "budget 3,000", f"save {tmp_path}/work.json")
    limits = dss.Consultation.load(tmp_path / "work.json").now.limits
    assert (list(limits.forbid), limits.budget) == (shown, 3000)


def test_a_closed_terminal_loses_nothing(tmp_path):
    terminal = Terminal("consult", XDG_STATE_HOME=str(tmp_path))
    terminal.child.send("budget 5k\r")
    terminal.until("Plan:", "clearway>")
    terminal.child.kill(signal.SIGHUP)
    terminal.until(pexpect.EOF)
    [saved] = tmp_path.rglob("consultation-*.json")
    assert dss.Consultation.load(saved).now.limits.budget == 5000


def test_the_street_interview_asks_for_the_signal_and_keeps_the_measured_time():
    answers = ("street", "Oak Avenue", "700", "5", "2", "1", "80", "40", "1", "400", "signal", "90", "40")
    output = talk(*answers, "look street", "plan")
    assert "For how long has this street green" in output
    assert re.search(r"peak +700 .* 813 +36\n", output)
    assert "No assessed site needs attention" not in output


def test_a_street_is_found_by_its_name():
    assert "this is the worst" in (output := talk("look market street"))
    assert re.search(r"(Link|Junction) \S+: .*Market Street", output)


def test_on_a_terminal_it_asks_which_site_is_meant_and_breaks_no_word():
    terminal = Terminal("consult")
    terminal.until("clearway>")
    terminal.child.send("look Market Street\r")
    offered = terminal.until("Which one", r"\[1\] >")
    second = re.search(r" 2 .*\((\S+)\)", offered)[1]
    terminal.child.send("2\r")
    assert f" {second}" in terminal.until("Period", "clearway>").rpartition("[1] >")[2]
    terminal.child.send("try bus_lane Nowhere Avenue of the Unknown Cartographers and their Friends\r")
    error = terminal.until("error", "clearway>").rpartition("error:")[2]
    assert {"Cartographers", "Friends'"} <= set(error.replace(".", " ").split())
    terminal.child.close(force=True)
