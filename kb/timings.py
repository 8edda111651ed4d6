"""A signal's settings as a plan saves them, and the timing sheet that shows them."""

from typing import Annotated

from pydantic import Field

from kb.columns import Record


class Actuation(Record):
    """The detection settings that a plan gives a signal. Every phase runs in every cycle, for at least its minimum."""

    passage_s: float = Field(gt=0)
    minimums_s: dict[str, Annotated[float, Field(ge=0)]]


class Timing(Record):
    """A signal's settings. Under actuation the greens are maximums. Intergreens are the study's.

    The phases run in the study's order, except that each of `swapped` changes places with the next in its ring.
    """

    cycle_s: float = Field(gt=0)
    offset_s: float = Field(ge=0)
    greens_s: dict[str, Annotated[float, Field(gt=0)]]
    actuation: Actuation | None = None
    swapped: tuple[str, ...] = ()


class Setting(Record):
    """A setting today and with the plan; None where there is none."""

    old: float | None
    new: float | None


class SheetRow(Record):
    """One phase of a timing sheet, in seconds. `green` is a fixed green and `maximum` an actuated one."""

    phase: str
    serves: str
    green: Setting
    split: Setting
    minimum: Setting
    maximum: Setting
    passage: Setting
    yellow: Setting
    all_red: Setting
    walk: Setting
    clearance: Setting


class TimingSheet(Record):
    """What a technician keys in at one signal for one period. The rows are in the new running order.

    The offset is that of the start of `reference_phase`'s green on the clock of `group`.
    """

    signal: str
    name: str
    period: str
    rows: tuple[SheetRow, ...]
    cycle: Setting
    offset: Setting
    reference_phase: str
    group: str | None
