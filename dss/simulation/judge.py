"""SUMO as a judge of measures."""

from collections.abc import Sequence

from dss.simulation.race import cost_s
from dss.simulation.trial import RUN_NOISE_SHARE, Day, Trial
from kb.language import tr
from kb.measures import Measure


class SumoJudge:
    """A `Judge` that objects to a measure if the whole network loses less time in SUMO without it.

    Runs are dear, so each of the `tested` measures is left out of the whole plan once, and all run side by side.
    A rise of up to `excused_veh_h`, or within the noise of one run, is no objection.
    """

    def __init__(
        self, trial: Trial, plan: Sequence[Measure], tested: Sequence[Measure], seed: int, excused_veh_h: float
    ) -> None:
        self.measures = list(tested)
        self._trial = trial
        without_each = [[other for other in plan if other != measure] for measure in tested]
        days = trial.days([plan, *without_each], [seed], tr("Leaving out each measure"))
        whole_plan_s, *without_each_s = (self._cost_s(day) for (day,) in days)
        self._harm_s = {
            measure: whole_plan_s - without_s for measure, without_s in zip(tested, without_each_s, strict=True)
        }
        self._harmless_s = max(RUN_NOISE_SHARE * whole_plan_s, 3600 * excused_veh_h)

    def objection(self, measure: Measure) -> str | None:
        harm_s = self._harm_s[measure]
        if harm_s <= self._harmless_s:
            return None
        return tr("in SUMO it adds {hours:,.1f} veh-h of delay a day", hours=harm_s / 3600)

    def withdraw(self, measure: Measure) -> None:
        self.measures.remove(measure)

    def _cost_s(self, day: Day) -> float:
        return sum(cost_s(run) * self._trial.repeats(period) for period, run in day.items())
