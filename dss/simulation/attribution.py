"""Whose delay it is: what is lost on a link is put down to the signal that its vehicles meet next."""

from collections import Counter, defaultdict

from dss.formats.sumo.staging import PeriodScenarios
from dss.simulation.runs import Run


class DelayAttribution:
    """Shares out a run's delay among the signals, so that one run can judge a change at every signal at once."""

    def __init__(self, staging: PeriodScenarios) -> None:
        self.staging = staging
        network = staging.network
        self.signal_of = {
            link: site.id
            for link, site in network.site_of_link.items()
            if site.type == "junction" and staging.today.junctions[site.id].plan
        }
        # For each link, how many of its vehicles meet each signal's approach next. None stands for no more signals.
        self._next_approaches: dict[str, Counter[str | None]] = defaultdict(Counter)
        for route, vehicles in Counter(vehicle.links for vehicle in staging.demand.vehicles).items():
            approach = None
            for link in reversed(route):
                if link in self.signal_of:
                    approach = link
                self._next_approaches[link][approach] += vehicles

    def by_approach(self, run: Run) -> dict[str, float]:
        """Vehicle-seconds lost on the way to each approach of a signal."""
        lost_s = dict.fromkeys(self.signal_of, 0.0)
        for edge, seconds in run.lost_s.items():
            onward = self._next_approaches.get(self.staging.link_of(edge) or "", Counter())
            for approach, vehicles in onward.items():
                if approach is not None:
                    lost_s[approach] += seconds * vehicles / onward.total()
        return lost_s

    def by_signal(self, by_approach: dict[str, float]) -> dict[str, float]:
        """Add up the vehicle-seconds of each signal's approaches."""
        lost_s: dict[str, float] = defaultdict(float)
        for approach, seconds in by_approach.items():
            lost_s[self.signal_of[approach]] += seconds
        return lost_s
