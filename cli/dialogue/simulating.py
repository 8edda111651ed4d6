"""The command that puts the plan to the test."""

from cli.dialogue.state import Dialogue, command
from cli.views.simulation import show_verification
from kb.language import later


@command("verify", later("Simulate before and after the plan in SUMO"))
def verify(dialogue: Dialogue, _: list[str]) -> None:
    if verification := dialogue.consultation.verify().verification:
        show_verification(dialogue.console, verification)
