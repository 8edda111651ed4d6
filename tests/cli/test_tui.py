"""The full-screen consultation: each path is driven by keys or mouse, and judged by what is on screen."""

import re
import signal
import threading

import pexpect
import pytest
from textual import events

import dss
from kb.schema.tables import Count, Node
from tests.builders import link, signalled, study
from tests.cli.piloting import piloted, sitting
from tests.cli.terminals import Terminal

ODD_NAME = "[b]Elm[/b] Row"
WIDE = (160, 50)


@pytest.fixture
def town():
    """Two streets with a parked lane in the morning's jam, and a quiet one whose lanes are a guess."""
    parked = {"parking_lanes": 1, "parking_occupancy": 0.9, "parking_spaces": 20}
    flows = {"A-B": (900, 200), "C-D": (780, 150), "B-D": (100, 100)}
    places = {"A": (0, 0), "B": (400, 0), "C": (0, 300), "D": (400, 300)}
    return study(
        signalled("A-B", name="Oak Avenue", **parked),
        signalled("C-D", name="Birch Street", **parked),
        link("B-D", name=ODD_NAME, length_m=300, assumed=("lanes",)),
        nodes=[Node(id=name, x_m=x, y_m=y) for name, (x, y) in places.items()],
        counts=[
            Count(link=name, period=period, flow=flow)
            for name, both in flows.items()
            for period, flow in zip(("am", "night"), both, strict=True)
        ],
        settings={"name": "Treeton", "periods": {"am": {}, "night": {}}},
    )


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def chosen(user):
    return [measure.key for measure in user.consultation.plan().measures]


@piloted
async def test_the_map_names_streets_and_shows_levels_by_period_and_with_the_plan(town):
    async with sitting(town, WIDE) as user:
        assert all(name in user.map() for name in ("Oak Avenue", "Birch Street", ODD_NAME))
        assert re.search("[⠁-⣿]", user.map())
        assert "F" in user.map()
        assert "Today, am" in await user.press("n")
        assert "Today, night" in await user.press("n")
        assert "F" not in user.map()
        assert "With the plan, worst period" in await user.press("n", "v")
        assert "F" not in user.map()
        assert "2" in user.map()


@piloted
async def test_the_map_pans_and_zooms_by_keys_and_mouse_and_a_click_chooses(town):
    async with sitting(town, WIDE) as user:
        whole = user.map()
        await user.press("plus", "plus", "plus")
        close = user.map()
        assert "Birch Street" not in close
        await user.press("tab", "up")
        assert user.map() != close
        await user.press("0")
        assert user.map() == whole

        await user.pilot._post_mouse_events([events.MouseScrollUp], "#map", (5, 5))
        assert user.map() != whole
        await user.press("0")
        widget = user.app.main_screen.query_one("#map")
        widget.post_message(events.MouseMove(widget, 9, 5, 4, 0, 1, False, False, False))
        await user.wait()
        assert user.map() != whole

        await user.press("0")
        top_row = next(row for row, line in enumerate(user.map().splitlines()) if re.search("[⠁-⣿]{3}", line))
        await user.pilot.click("#map", offset=(30, top_row + 1))
        await user.wait()
        assert "Link C-D: Birch Street" in user.sees()


@piloted
async def test_a_site_is_found_by_name_and_its_rules_open_down_to_the_source(town):
    async with sitting(town, (80, 50)) as user:
        listed = user.sees().partition("Sites, worst first")[2]
        assert listed.index("Oak Avenue") < listed.index("Birch Street") < listed.index(ODD_NAME)
        found = await user.press("slash", *"birch", "enter")
        assert "Oak Avenue" not in found.partition("Sites, worst first")[2]
        site = await user.press("enter")
        assert "Link C-D: Birch Street" in site
        assert "Fundamental diagram" in site
        assert "load 1.56 > capacity_load 1.00" in await user.press("enter")
        assert "Source:" not in user.sees()
        while "capacity_load" not in str(user.app.focused.cursor_node.label):
            await user.press("down")
        assert "Source:" in await user.press("enter")
        assert "Why not, at Birch Street" in await user.press("w")
        assert "> why not parking_ban" in await user.press("enter")


@piloted
async def test_the_plan_and_the_frontier_follow_decisions_budget_and_weights(town):
    async with sitting(town, WIDE) as user:
        shown = await user.press("p")
        assert re.search(r"1\. Ban parking on Oak Avenue.*saves [\d.]+ \([\d.]+ to [\d.]+\)", shown)
        assert "What each further sum buys" in shown
        assert "< this plan" in shown
        assert "[accepted]" in await user.press("a")
        assert "[pinned]" in await user.press("i")
        assert "[pinned]" not in await user.press("l")
        assert "Rejected: Parking ban A-B" in await user.press("x")
        assert chosen(user) == ["parking_ban:C-D"]
        assert "Ban parking on Oak Avenue" in await user.press("u")

        await user.press("b")
        assert "Ban parking" not in (await user.type("0")).partition("Plan Answers")[2]
        await user.press("g", "enter")
        await user.type("2")
        assert "delay: 2" in await user.press("g")


@piloted
async def test_a_scheme_is_tried_compared_undone_and_reported(town, tmp_path):
    async with sitting(town) as user:
        assert "Try on Oak Avenue" in await user.press("t")
        assert "What limit, in km/h?" in await user.press("down", "down", "down", "enter", "enter")
        assert "With no measures, delay is" in await user.type("30")
        assert "Trying:" in user.lines()[0]
        assert "tried, no plan" in await user.press("c")
        assert "Undone: speed_limit.Oak Avenue=30" in await user.press("u")
        assert "Trying:" not in user.lines()[0]
        await user.press("r")
        assert "Wrote out.md" in await user.type("out.md")
    assert "Ban parking on Oak Avenue" in (tmp_path / "out.md").read_text(encoding="utf-8")


@piloted
async def test_the_plan_is_verified_in_sumo(town):
    short = town.model_copy(update={"links": town.links[:1], "counts": town.counts[:2]})
    async with sitting(short) as user:
        assert "SUMO" in await user.press("p", "y")
        assert user.consultation.plan().verification.verdict in user.sees().casefold()


@piloted
async def test_a_guess_is_corrected_and_saved_to_a_copy(town):
    async with sitting(town) as user:
        assert f"Link B-D: {ODD_NAME}" in await user.press("down", "down", "enter")
        assert "Lanes, with any parked ones: 2 [a guess]" in await user.press("e")
        await user.press("enter")
        assert "error:" in await user.type("many")
        await user.press("e", "enter")
        await user.type("3")
        assert "Wrote study-copy" in await user.press("s", "down", "enter", "enter")
    corrected = dss.load_study("study-copy").links[2]
    assert (corrected.lanes, corrected.assumed) == (3, ())


@piloted
async def test_the_guided_start_opens_a_file_after_a_wrong_one(town):
    dss.save_study(town, "treeton")
    async with sitting(study(link("A-B", 100)), guided=True) as user:
        assert "Describe one street by answering questions" in user.sees()
        await user.press("down", "enter")
        assert "nowhere" in await user.type("nowhere")
        await user.press("escape", "down", "enter")
        assert (await user.type("treeton")).startswith("Treeton: delay")


@piloted
async def test_the_interview_says_why_it_asks_and_ends_in_advice():
    async with sitting(study(link("A-B", 100)), guided=True) as user:
        assert "What is the street called?" in await user.press("down", "down", "enter")
        asked = await user.type(ODD_NAME)
        assert "How much traffic" in asked
        assert "Why this is asked" in asked
        assert "Type a plain number" in await user.type("lots")
        assert "the main street of a district" in await user.type("900")
        assert "How much traffic" in await user.press("escape")
        for answer in ("900", "", "2", "1"):
            await user.type(answer)
        while user.consultation.interview:
            await user.type("")
        assert f"Ban parking on {ODD_NAME}" in user.sees()


@piloted
async def test_the_command_line_takes_the_dialogues_words_and_survives_a_fault(town, monkeypatch):
    async with sitting(town) as user:
        assert "? help" in user.lines()[-1]
        assert "Find a street by its name" in await user.press("question_mark")
        await user.press("escape")
        assert "Did you mean `plan`?" in await user.command("plna")
        assert "sites match 'e'. Which one?" in await user.command("why e")
        assert "A-B: Oak Avenue" in await user.press("enter")
        await user.command("budget 5000")
        monkeypatch.setattr(dss.Consultation, "compare", lambda _: 1 / 0)
        assert "That failed, but your work is kept" in await user.command("compare")
        assert "The budget is 5,000" in await user.command("budget")


@piloted
async def test_long_work_shows_progress_and_can_be_stopped(town, monkeypatch):
    def endless(consultation):
        while True:
            consultation.progress("Still comparing")
            threading.Event().wait(0.02)

    monkeypatch.setattr(dss.Consultation, "compare", endless)
    async with sitting(town) as user:
        await user.pilot.press("c")
        while "Still comparing..." not in user.sees():
            await user.pilot.pause()
        assert "Stopped." in await user.press("escape")


@piloted
async def test_it_speaks_ukrainian_within_eighty_columns(town):
    with dss.use_language("uk"):
        async with sitting(town) as user:
            for key in ("home", "enter", "p", "question_mark"):
                shown = await user.press(key)
                assert not re.search(r"\b(?:the|and|with|of|plan|help)\b", shown)
            assert "^Q" in user.lines()[-1] or "Esc" in shown


def test_bare_clearway_opens_it_without_colour_and_ctrl_q_leaves():
    terminal = Terminal(NO_COLOR="1")
    terminal.until("Look at the example town")
    terminal.child.send("\x11")
    terminal.until(pexpect.EOF)
    assert terminal.child.wait() == 0
    assert not re.search(r"\x1b\[(?:\d+;)*(?:3[1-8]|9[1-7])[;m]", terminal.raw)


def test_a_closed_terminal_loses_nothing(town, tmp_path):
    dss.save_study(town, "treeton")
    terminal = Terminal("tui", "treeton", XDG_STATE_HOME=str(tmp_path))
    terminal.until("with the plan")
    terminal.child.send(":")
    terminal.until("command, such as")
    terminal.child.send("budget 5k\r")
    terminal.until("5,000")
    terminal.child.kill(signal.SIGHUP)
    terminal.until(pexpect.EOF)
    [saved] = tmp_path.rglob("consultation-*.json")
    assert dss.Consultation.load(saved).now.limits.budget == 5000
