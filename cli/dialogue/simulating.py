"""The command that puts the plan to the test."""

from cli.dialogue.talk import Talk, command
from cli.views.simulation import show_verification
from kb.language import later


@command("verify", later("Simulate before and after the plan in SUMO"))
def verify(talk: Talk, _: list[str]) -> None:
    if verification := talk.consultation.verify().verification:
        show_verification(talk.console, verification)
