"""The question about a new, larger or closed shop, school or workplace."""

import dss
from cli.dialogue.talk import Talk, command
from cli.views.impact import show_impact
from kb.language import later, tr


@command(
    "impact [CENTRE] [open|closed|FACTOR]",
    later("What a centre does to the streets, and what would undo it"),
    "impact; impact market open; impact market +50%; impact market closed all",
    lambda talk: [*(centre.id for centre in talk.consultation.study.centres), "open", "closed", "all"],
)
def impact(talk: Talk, words: list[str]) -> None:
    consultation = talk.consultation
    show_all = words[-1:] == ["all"]
    words = words[:-1] if show_all else words
    text = " ".join(words)
    names = {name.casefold() for centre in consultation.study.centres for name in (centre.id, centre.name)}
    if len(words) > 1 and "=" not in text and text.casefold() not in names:
        text = f"{' '.join(words[:-1])}={words[-1]}"
    result = dss.impact(consultation.diagnosis(), [text] if text else [], progress=consultation.progress)
    show_impact(talk.console, result, show_all=show_all, more=" ".join(["impact", *words, "all"]))
    talk.console.print(tr("`try {changes}` plans with it.", changes=" ".join(result.changes)), style="dim")
