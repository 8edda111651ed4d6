"""The question about a new, larger or closed shop, school or workplace."""

import dss
from cli.dialogue.state import Dialogue, command
from cli.views.impact import show_impact
from kb.language import later, tr


@command(
    "impact [CENTRE] [open|closed|FACTOR]",
    later("What a centre does to the streets, and what would undo it"),
    "impact; impact market open; impact market +50%; impact market closed all",
    lambda dialogue: [*(centre.id for centre in dialogue.consultation.study.centres), "open", "closed", "all"],
)
def impact(dialogue: Dialogue, words: list[str]) -> None:
    consultation = dialogue.consultation
    show_all = words[-1:] == ["all"]
    if show_all:
        words = words[:-1]
    text = " ".join(words)
    is_name = any(text.casefold() in (each.id.casefold(), each.name.casefold()) for each in consultation.study.centres)
    if len(words) > 1 and "=" not in text and not is_name:
        # The last word says what becomes of the centre.
        text = f"{' '.join(words[:-1])}={words[-1]}"
    result = dss.impact(consultation.diagnosis(), [text] if text else [], progress=consultation.progress)
    show_impact(dialogue.console, result, show_all=show_all, more=" ".join(["impact", *words, "all"]))
    dialogue.console.print(tr("`try {changes}` plans with it.", changes=" ".join(result.changes)), style="dim")
