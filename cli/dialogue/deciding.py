"""Commands that plan, decide and try changes."""

import re
from collections.abc import Callable

import dss
from cli.dialogue.talk import Talk, command
from cli.terminal import amount, bullets, styled
from cli.views.plan import show_plan
from cli.views.whatif import effects_table, shift_lines, show_comparison, show_frontier, show_robustness
from dss.studies.scenario_keys import KEYS
from dss.studies.schemes import is_scheme_value
from dss.whatif.outcomes import outcome_lines
from kb.language import later, tr
from kb.measures import DESCRIPTIVE, Measure
from kb.units import with_typed_unit

_NAMED = 5
_DRAWS = 20


@command("plan [all]", later("The best measures within the limits"), "plan all", lambda _: ["all"])
def plan(talk: Talk, words: list[str]) -> None:
    result = talk.consultation.plan()
    talk.listed = result.measures
    show_plan(talk.console, result, show_all=bool(words), more="plan all")


def _substance(measure: Measure) -> dict[str, object]:
    return measure.model_dump(exclude={*DESCRIPTIVE})


def _and_show_the_plan(talk: Talk, decide: Callable[[], object]) -> None:
    """Makes a decision, and says how the plan has changed."""
    before = talk.consultation.plan()
    decide()
    after, console = talk.consultation.plan(), talk.console
    if after.status == "infeasible":
        show_plan(console, after, show_all=False)
        console.print(tr("`undo` takes it back."), style="dim")
        return
    old, new = ({measure.key: measure for measure in each.measures} for each in (before, after))
    for title, measures in (
        (tr("Out"), [measure for key, measure in old.items() if key not in new]),
        (tr("In"), [measure for key, measure in new.items() if key not in old]),
        (tr("Changed"), [m for key, m in new.items() if key in old and _substance(m) != _substance(old[key])]),
    ):
        lines = [measure.summary for measure in measures[:_NAMED]]
        lines += [tr("... and {n:,} more.", n=len(measures) - _NAMED)] * (len(measures) > _NAMED)
        console.print(bullets(lines, f"{title}:") if lines else "", end="")
    figures = {"n": len(new), "cost": after.cost, "currency": after.currency, "saved": amount(after.saved_veh_h)}
    line = styled(tr("Plan: {n} for {cost:,.0f} {currency}, saving {saved} veh-h a day", **figures), "bold")
    was = tr(" (was {cost:,.0f}, saving {saved}).", cost=before.cost, saved=amount(before.saved_veh_h))
    console.print(
        line + styled(tr("; unchanged.") if (after.cost, after.after) == (before.cost, before.after) else was)
    )


@command("budget N", later("Set the budget; `none` lifts it"), "budget 20000", lambda _: ["none"])
def budget(talk: Talk, words: list[str]) -> None:
    if words:
        figure = "".join(words).casefold().replace(talk.consultation.study.settings.currency.casefold(), "")
        if thousands := re.fullmatch(r"(\d+(?:\.\d+)?)k", figure):
            figure = f"{float(thousands[1]) * 1000:.0f}"
        elif re.fullmatch(r"\d{1,3}(,\d{3})+", figure):
            # As the screens write it; nobody budgets in thousandths.
            figure = figure.replace(",", "")
        _and_show_the_plan(talk, lambda: talk.consultation.change(f"budget={figure}"))
        return
    most = talk.consultation.now.limits.budget
    talk.console.print(tr("There is no budget.") if most is None else tr("The budget is {most:,.0f}.", most=most))


@command(
    "weight NAME W",
    later("Weigh a criterion; alone, list them"),
    "weight crash 2",
    lambda _: dss.Weights.model_fields,
)
def weight(talk: Talk, words: list[str]) -> None:
    parts = " ".join(words).replace("=", " ").split()
    if len(parts) % 2:
        raise dss.InputError(dss.Problem(tr("a criterion needs a weight"), tr("Write it like: weight crash 2")))
    if parts:
        changes = [f"weights.{name}={figure}" for name, figure in zip(parts[::2], parts[1::2], strict=True)]
        _and_show_the_plan(talk, lambda: talk.consultation.change(*changes))
    talk.console.print(", ".join(f"{name} {value:g}" for name, value in talk.consultation.now.weights), style="dim")


@command(
    "accept MEASURE",
    later("Keep a measure in the plan, or force one in"),
    "accept 2; accept retime:B4",
    Talk.measure_words,
)
def accept(talk: Talk, words: list[str]) -> None:
    _and_show_the_plan(talk, lambda: talk.consultation.accept(talk.measure_named(words)))


@command(
    "reject MEASURE", later("Keep a measure, or a whole kind, out"), "reject 3; reject reroute", Talk.measure_words
)
def reject(talk: Talk, words: list[str]) -> None:
    _and_show_the_plan(talk, lambda: talk.consultation.reject(talk.measure_named(words)))


@command("pin MEASURE", later("Accept it, and freeze its hours, timings or flows"), "pin 4", Talk.measure_words)
def pin(talk: Talk, words: list[str]) -> None:
    _and_show_the_plan(talk, lambda: talk.consultation.pin(talk.measure_named(words)))


@command("release MEASURE", later("Leave it to the optimiser again"), "release retime:B4", Talk.measure_words)
def release(talk: Talk, words: list[str]) -> None:
    _and_show_the_plan(talk, lambda: talk.consultation.release(talk.measure_named(words)))


@command(
    "try CHANGE",
    later("Try a scheme, a closure or other traffic"),
    "try demand +10%; try close B2-C2; try bus_lane Market Street; try speed_limit Ring Road 50; "
    "try one_way Chapel Street north; try roadworks B2-C2 14; try incident R1-R2 50%; try none",
    lambda talk: [*KEYS, "none", *talk.site_words()],
)
def try_(talk: Talk, words: list[str]) -> None:
    consultation = talk.consultation
    if not words:
        raise dss.InputError(dss.Problem(tr("nothing to try"), tr("`help try` has examples.")))
    if words == ["none"]:
        consultation.clear_changes()
    else:
        consultation.change(*map(_with_speed_unit, _as_changes(words)))
    outcome = consultation.tried()
    if outcome.totals:
        delay = {"now": amount(outcome.totals.delay_veh_h), "change": outcome.difference["delay_veh_h"]}
        talk.console.print(tr("With no measures, delay is {now} veh-h a day ({change:+,.1f} on today).", **delay))
    if outcome.effects:
        talk.console.print(effects_table(outcome))
    talk.console.print(bullets([*outcome_lines(outcome), *shift_lines(outcome.shifts, 5)]))
    talk.console.print(tr("`plan` answers it, `compare` sets it beside today, `undo` takes it back."), style="dim")


def _with_speed_unit(change: str) -> str:
    """A limit that is typed among screens in mph is in mph."""
    return with_typed_unit(change, "km/h") if change.casefold().startswith("speed_limit") else change


def _as_changes(words: list[str]) -> list[str]:
    """`close B2-C2` and `flow A2-B2 800` mean `close=B2-C2` and `flow.A2-B2=800`."""
    text = " ".join(words)
    if "=" in text:
        return words if all("=" in word for word in words) else [text]
    key, *rest = words
    key = {"parking": "parking_occupancy"}.get(key, key)
    if key in ("bus_lane", "bike_lane", "one_way") and rest and not is_scheme_value(rest[-1]):
        rest.append("yes")
    if key in ("close", "closure") or len(rest) < 2:
        return [f"{key}={' '.join(rest)}"]
    return [f"{key}.{' '.join(rest[:-1])}={rest[-1]}"]


@command("compare", later("Today, earlier plans and this one, side by side"))
def compare(talk: Talk, _: list[str]) -> None:
    show_comparison(talk.console, talk.consultation.compare(), show_all=False, details=False)


@command("frontier", later("What each further sum buys"))
def frontier(talk: Talk, _: list[str]) -> None:
    show_frontier(talk.console, talk.consultation.frontier(), show_all=False)


@command("robust", later("How the plan's gain holds up if the data is off"))
def robust(talk: Talk, _: list[str]) -> None:
    consultation = talk.consultation
    result = dss.robustness(
        consultation.diagnosis(), consultation.plan(), draws=_DRAWS, replans=0, progress=consultation.progress
    )
    show_robustness(talk.console, result, show_all=False)


@command("undo", later("Take back the last decision"))
def undo(talk: Talk, _: list[str]) -> None:
    if len(talk.consultation.steps) == 1:
        talk.console.print(tr("There is nothing to undo."))
        return
    talk.console.print(tr("Undone: {decision}", decision=talk.consultation.now.note))
    _and_show_the_plan(talk, talk.consultation.undo)


@command("history", later("The decisions so far"))
def history(talk: Talk, _: list[str]) -> None:
    notes = [step.note for step in talk.consultation.steps[1:]]
    talk.console.print(bullets(notes) if notes else tr("No decision yet."))
