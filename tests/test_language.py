"""The Ukrainian catalogue is whole, and only words change with the language."""

import re
from string import Formatter

import pytest

import dss
from kb.language import trn
from tests import catalogue
from tests.cli.running import run, run_json


def forms(text):
    return list(text) if isinstance(text, tuple | list) else [text]


def shape(text):
    """What a translation must keep: its placeholders, and the mark that aligns a column."""
    return {(name, spec) for _, name, spec, _ in Formatter().parse(text) if name}, re.match("[>*]?", text)[0]


def test_no_message_is_missing():
    known = catalogue.read("uk")
    missing = [m.id for m in catalogue.template() if m.id and not (m.id in known and all(forms(known[m.id].string)))]
    assert missing == [], "run `make docs`, then translate the empty entries of kb/locale/uk.po"


def test_every_translation_keeps_its_placeholders():
    messages = (message for message in catalogue.read("uk") if message.id)
    assert [m.id for m in messages if any(shape(text) != shape(forms(m.id)[-1]) for text in forms(m.string))] == []


def test_plurals_and_thousands():
    with dss.use_language("uk"):
        texts = [trn("{n} smaller measure", "{n} smaller measures", count) for count in (1, 3, 5, 1021)]
    assert len({text.partition(" ")[2] for text in texts}) == 3
    assert texts[3] == "1\u00a0021" + texts[0][1:]


def keys(value):
    if isinstance(value, dict):
        return {key: keys(each) for key, each in value.items()}
    return [keys(each) for each in value] if isinstance(value, list) else None if isinstance(value, str) else value


def test_json_keeps_its_keys_and_figures():
    english, ukrainian = run_json("plan"), run_json("plan", "--lang", "uk")
    assert keys(english) == keys(ukrainian)
    assert [m["kind"] for m in english["measures"]] == [m["kind"] for m in ukrainian["measures"]]
    assert english["measures"][0]["summary"] != ukrainian["measures"][0]["summary"]


def test_the_dialogue_and_the_report_follow_the_locale(tmp_path, monkeypatch):
    monkeypatch.setenv("LANGUAGE", "uk_UA:en")
    talk = run("consult", typed=f"help\nplan all\nwhy A2-B2\nlook D1\ncompare\nreport {tmp_path}/r.md\nstreet\n").stdout
    report = (tmp_path / "r.md").read_text(encoding="utf-8").rpartition("###")[0]
    example = dss.load_study()
    # The study's own words stay as they are.
    for own in (example.settings.description, *(node.name for node in example.nodes)):
        report = report.replace(own, "")
    for text in (talk, report):
        assert "модел" in text
        assert re.findall(r"(?<![\w`-])(?:the|and|with|of|is|from|delay)(?![\w`-])", text.replace("_", "")) in (
            [],
            ["delay"],
        )


def test_an_unknown_language_is_refused():
    assert "en, uk" in run("plan", "--lang", "fr", code=2).stderr
    with pytest.raises(ValueError, match="no language"), dss.use_language("fr"):
        pass
