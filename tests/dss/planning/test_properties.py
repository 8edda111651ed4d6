"""Seeded properties of whole studies: saving, renaming and damage."""

import contextlib
import random
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dss
from dss.formats.enactment import study_after_plan
from dss.studies.building import build_network
from tests.builders import study, unsignalised
from tests.random_studies import random_signal, random_street
from tests.solver.measures.test_junction_measures import BUSY

# Text as a cell holds it: trimmed and composed, with no invisible characters, and any number in plain digits.
LETTERS = st.characters(categories=["L", "N", "P", "S"], include_characters=" ")
TEXT = (
    st.text(LETTERS, min_size=1, max_size=12)
    .map(lambda text: unicodedata.normalize("NFC", text).strip())
    .filter(lambda text: text and (text.isascii() or not text.isdecimal()))
)
FIGURE = st.floats(0, 1e6) | st.integers(0, 99_999).map(lambda whole: whole / 1000)
LINK = st.builds(
    dss.Link,
    id=TEXT,
    from_node=TEXT,
    to_node=TEXT,
    name=TEXT,
    length_m=FIGURE,
    flow=st.none() | FIGURE,
    capacity=FIGURE,
    parking_occupancy=st.none() | st.floats(0, 2),
    no_detour=st.booleans(),
)


@settings(max_examples=150)
@given(st.lists(LINK, min_size=1, max_size=4, unique_by=lambda link: link.id), TEXT)
def test_a_study_written_and_read_is_the_same(tmp_path_factory, links, name):
    written, folder = study(*links, settings={"name": name}), tmp_path_factory.mktemp("study")
    dss.save_study(written, folder)
    assert dss.load_study(folder).model_dump() == written.model_dump()


def renamed(original, rng):
    """Every link and node under a new id, in a new order."""
    names = sorted({name for link in original.links for name in (link.id, link.from_node, link.to_node)})
    new = dict(zip(names, (f"k{n}" for n in rng.sample(range(1000), len(names))), strict=True))
    fields = ("id", "from_node", "to_node", "link", "from_link", "to_link", "signal", "node")

    def moved(row):
        return row.model_copy(update={f: new[value] for f in fields if (value := getattr(row, f, None)) in new})

    tables = {name: getattr(original, name) for name in original.row_counts()}
    return original.model_copy(update={n: tuple(map(moved, rng.sample(r, len(r)))) for n, r in tables.items()}), new


@pytest.mark.parametrize(
    "original", [*map(random_street, range(12)), *map(random_signal, range(4)), unsignalised(BUSY)]
)
def test_renaming_and_shuffling_change_no_verdict(original):
    other, new = renamed(original, random.Random(1))
    first, second = dss.diagnose(original), dss.diagnose(other)
    assert {(new[f.site], f.period, f.rule) for f in first.findings} == {
        (f.site, f.period, f.rule) for f in second.findings
    }
    assert dss.plan(first).objective == pytest.approx(dss.plan(second).objective, rel=1e-6, abs=0.01)


def damaged(data, rng):
    at, junk = (
        rng.randrange(len(data)),
        [b"", b",", b"\n", b'"', b"-", b"1e999", b"\xff", b"0", b"999999", b"[", b"=", b"\x00"],
    )
    return data[:at] + rng.choice(junk) + (b"" if rng.random() < 0.1 else data[at + rng.choice([0, 1, 1, 5, 40]) :])


def test_a_damaged_study_is_refused_or_diagnosed_but_never_crashes(tmp_path):
    rng, refused = random.Random(8), 0
    files = [tmp_path / name for name in dss.write_example(tmp_path)]
    for _ in range(120):
        whole = (file := rng.choice(files)).read_bytes()
        file.write_bytes(damaged(whole, rng))
        refused += not dss.check(tmp_path).ok
        file.write_bytes(whole)
    assert 40 < refused < 120


def test_a_damaged_plan_or_scenario_file_never_crashes(tmp_path):
    rng, street, opened = random.Random(9), random_street(3), 0
    plan = dss.plan(street, budget=1e9).to_json().encode()
    scenarios = (
        b'[[scenario]]\nname = "a"\ndemand = 1.1\nclose = ["N0-N1"]\nsweep = "budget=0:10:5"\nweights = { co2 = 1 }\n'
    )
    for _ in range(150):
        (tmp_path / "plan.json").write_bytes(damaged(plan, rng))
        (tmp_path / "s.toml").write_bytes(damaged(scenarios, rng))
        with contextlib.suppress(dss.InputError):
            opened += bool(dss.report(street, tmp_path / "plan.json", draws=0))
        with contextlib.suppress(dss.InputError):
            opened += bool(dss.load_scenarios(tmp_path / "s.toml", study=street))
    assert 20 < opened < 280


@pytest.mark.parametrize("kinds", [["retime", "coordination"], ["signalise"], ["roundabout"], ["turn_lane"]])
def test_a_study_with_the_plan_carried_out_has_the_delay_that_was_promised(example, kinds):
    before = example.study if "retime" in kinds else unsignalised(BUSY)
    plan = dss.plan(before, only=kinds)
    after, left = study_after_plan(build_network(before), plan.measures)
    assert (bool(plan.measures), left) == (True, [])
    assert dss.diagnose(after).totals.delay_veh_h == plan.after.delay_veh_h
