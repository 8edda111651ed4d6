"""Commands that plan, decide and try changes."""

import re
from collections.abc import Callable

from rich.console import Console

import dss
from cli.dialogue.state import Dialogue, command
from cli.terminal import amount, bullets, styled
from cli.views.plan import show_plan
from cli.views.whatif import effects_table, shift_lines, show_comparison, show_frontier, show_robustness
from dss.studies.scenario_keys import KEYS
from dss.studies.schemes import is_scheme_value
from dss.whatif.outcomes import outcome_lines
from kb.language import later, tr
from kb.measures import DESCRIPTIVE, Measure
from kb.units import with_typed_unit

_MEASURES_NAMED = 5
_SHIFTS_SHOWN = 5
# Few enough draws for an answer while the user waits.
_DRAWS = 20


@command("plan [all]", later("The best measures within the limits"), "plan all", lambda _: ["all"])
def plan(dialogue: Dialogue, words: list[str]) -> None:
    result = dialogue.consultation.plan()
    dialogue.listed = result.measures
    show_plan(dialogue.console, result, show_all=bool(words), more="plan all")


def _specification(measure: Measure) -> dict[str, object]:
    """What a measure does, without the fields that only describe it within its plan."""
    return measure.model_dump(exclude={*DESCRIPTIVE})


def _decide_and_show(dialogue: Dialogue, decide: Callable[[], object]) -> None:
    """Make a decision, and say how the plan has changed."""
    before = dialogue.consultation.plan()
    decide()
    after = dialogue.consultation.plan()
    if after.status == "infeasible":
        show_plan(dialogue.console, after, show_all=False)
        dialogue.console.print(tr("`undo` takes it back."), style="dim")
        return
    _show_measure_changes(dialogue.console, before, after)
    _show_totals(dialogue.console, before, after)


def _show_measure_changes(console: Console, before: dss.Plan, after: dss.Plan) -> None:
    old = {measure.key: measure for measure in before.measures}
    new = {measure.key: measure for measure in after.measures}
    removed = [old[key] for key in old if key not in new]
    added = [new[key] for key in new if key not in old]
    changed = [new[key] for key in new if key in old and _specification(new[key]) != _specification(old[key])]
    for title, measures in ((tr("Out"), removed), (tr("In"), added), (tr("Changed"), changed)):
        lines = [measure.summary for measure in measures[:_MEASURES_NAMED]]
        if len(measures) > _MEASURES_NAMED:
            lines.append(tr("... and {n:,} more.", n=len(measures) - _MEASURES_NAMED))
        console.print(bullets(lines, f"{title}:") if lines else "", end="")


def _show_totals(console: Console, before: dss.Plan, after: dss.Plan) -> None:
    now = tr(
        "Plan: {n} for {cost:,.0f} {currency}, saving {saved} veh-h a day",
        n=len({measure.key for measure in after.measures}),
        cost=after.cost,
        currency=after.currency,
        saved=amount(after.saved_veh_h),
    )
    if after.cost == before.cost and after.after == before.after:
        was = tr("; unchanged.")
    else:
        was = tr(" (was {cost:,.0f}, saving {saved}).", cost=before.cost, saved=amount(before.saved_veh_h))
    console.print(styled(now, "bold") + styled(was))


@command("budget N", later("Set the budget; `none` lifts it"), "budget 20000", lambda _: ["none"])
def budget(dialogue: Dialogue, words: list[str]) -> None:
    if words:
        figure = _plain_sum("".join(words), dialogue.consultation.study.settings.currency)
        _decide_and_show(dialogue, lambda: dialogue.consultation.change(f"budget={figure}"))
        return
    most = dialogue.consultation.now.limits.budget
    dialogue.console.print(tr("There is no budget.") if most is None else tr("The budget is {most:,.0f}.", most=most))


def _plain_sum(text: str, currency: str) -> str:
    """A sum of money as a bare number, from such forms as `20k` and `20,000USD`."""
    figure = text.casefold().replace(currency.casefold(), "")
    if thousands := re.fullmatch(r"(\d+(?:\.\d+)?)k", figure):
        return f"{float(thousands[1]) * 1000:.0f}"
    if re.fullmatch(r"\d{1,3}(,\d{3})+", figure):
        # As the screens write it; nobody budgets in thousandths.
        return figure.replace(",", "")
    return figure


@command(
    "weight NAME W",
    later("Weigh a criterion; alone, list them"),
    "weight crash 2",
    lambda _: dss.Weights.model_fields,
)
def weight(dialogue: Dialogue, words: list[str]) -> None:
    parts = " ".join(words).replace("=", " ").split()
    if len(parts) % 2:
        raise dss.InputError(dss.Problem(tr("a criterion needs a weight"), tr("Write it like: weight crash 2")))
    if parts:
        changes = [f"weights.{name}={figure}" for name, figure in zip(parts[::2], parts[1::2], strict=True)]
        _decide_and_show(dialogue, lambda: dialogue.consultation.change(*changes))
    dialogue.console.print(
        ", ".join(f"{name} {value:g}" for name, value in dialogue.consultation.now.weights), style="dim"
    )


@command(
    "accept MEASURE",
    later("Keep a measure in the plan, or force one in"),
    "accept 2; accept retime:B4",
    Dialogue.measure_words,
)
def accept(dialogue: Dialogue, words: list[str]) -> None:
    _decide_and_show(dialogue, lambda: dialogue.consultation.accept(dialogue.measure_named(words)))


@command(
    "reject MEASURE", later("Keep a measure, or a whole kind, out"), "reject 3; reject reroute", Dialogue.measure_words
)
def reject(dialogue: Dialogue, words: list[str]) -> None:
    _decide_and_show(dialogue, lambda: dialogue.consultation.reject(dialogue.measure_named(words)))


@command("pin MEASURE", later("Accept it, and freeze its hours, timings or flows"), "pin 4", Dialogue.measure_words)
def pin(dialogue: Dialogue, words: list[str]) -> None:
    _decide_and_show(dialogue, lambda: dialogue.consultation.pin(dialogue.measure_named(words)))


@command("release MEASURE", later("Leave it to the optimiser again"), "release retime:B4", Dialogue.measure_words)
def release(dialogue: Dialogue, words: list[str]) -> None:
    _decide_and_show(dialogue, lambda: dialogue.consultation.release(dialogue.measure_named(words)))


@command(
    "try CHANGE",
    later("Try a scheme, a closure or other traffic"),
    "try demand +10%; try close B2-C2; try bus_lane Market Street; try speed_limit Ring Road 50; "
    "try one_way Chapel Street north; try roadworks B2-C2 14; try incident R1-R2 50%; try none",
    lambda dialogue: [*KEYS, "none", *dialogue.site_words()],
)
def try_(dialogue: Dialogue, words: list[str]) -> None:
    consultation = dialogue.consultation
    if not words:
        raise dss.InputError(dss.Problem(tr("nothing to try"), tr("`help try` has examples.")))
    if words == ["none"]:
        consultation.clear_changes()
    else:
        consultation.change(*map(_with_speed_unit, _as_changes(words)))
    outcome = consultation.tried()
    if outcome.totals:
        delay = {"now": amount(outcome.totals.delay_veh_h), "change": outcome.difference["delay_veh_h"]}
        dialogue.console.print(tr("With no measures, delay is {now} veh-h a day ({change:+,.1f} on today).", **delay))
    if outcome.effects:
        dialogue.console.print(effects_table(outcome))
    dialogue.console.print(bullets([*outcome_lines(outcome), *shift_lines(outcome.shifts, _SHIFTS_SHOWN)]))
    dialogue.console.print(tr("`plan` answers it, `compare` sets it beside today, `undo` takes it back."), style="dim")


def _with_speed_unit(change: str) -> str:
    """A limit that is typed among screens in mph is in mph."""
    return with_typed_unit(change, "km/h") if change.casefold().startswith("speed_limit") else change


def _as_changes(words: list[str]) -> list[str]:
    """The changes that loose words mean: `close B2-C2` is `close=B2-C2`, and `flow A2-B2 800` is `flow.A2-B2=800`."""
    text = " ".join(words)
    if "=" in text:
        # Either each word is a change, or there is one change whose site has spaces in its name.
        return words if all("=" in word for word in words) else [text]
    key, *rest = words
    if key == "parking":
        key = "parking_occupancy"
    if key in ("bus_lane", "bike_lane", "one_way") and rest and not is_scheme_value(rest[-1]):
        rest.append("yes")
    if key in ("close", "closure") or len(rest) < 2:
        return [f"{key}={' '.join(rest)}"]
    return [f"{key}.{' '.join(rest[:-1])}={rest[-1]}"]


@command("compare", later("Today, earlier plans and this one, side by side"))
def compare(dialogue: Dialogue, _: list[str]) -> None:
    show_comparison(dialogue.console, dialogue.consultation.compare(), show_all=False, details=False)


@command("frontier", later("What each further sum buys"))
def frontier(dialogue: Dialogue, _: list[str]) -> None:
    show_frontier(dialogue.console, dialogue.consultation.frontier(), show_all=False)


@command("robust", later("How the plan's gain holds up if the data is off"))
def robust(dialogue: Dialogue, _: list[str]) -> None:
    consultation = dialogue.consultation
    result = dss.robustness(
        consultation.diagnosis(), consultation.plan(), draws=_DRAWS, replans=0, progress=consultation.progress
    )
    show_robustness(dialogue.console, result, show_all=False)


@command("undo", later("Take back the last decision"))
def undo(dialogue: Dialogue, _: list[str]) -> None:
    if len(dialogue.consultation.steps) == 1:
        dialogue.console.print(tr("There is nothing to undo."))
        return
    dialogue.console.print(tr("Undone: {decision}", decision=dialogue.consultation.now.note))
    _decide_and_show(dialogue, dialogue.consultation.undo)


@command("history", later("The decisions so far"))
def history(dialogue: Dialogue, _: list[str]) -> None:
    notes = [step.note for step in dialogue.consultation.steps[1:]]
    dialogue.console.print(bullets(notes) if notes else tr("No decision yet."))
