"""The Lorenz model of traffic breakdown (Dmytrychenko and Bakulich, 2015), and its use on a street.

eta is the shortfall of the headway, v its rate of change, tau the time to accelerate or brake, and tau0 the value
that tau relaxes to. All are scaled and have no unit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from solver.model.traffic_phases import TrafficPhase

State = Literal["stable", "metastable", "broken_down"]
# A control that equals a threshold but for rounding counts as reaching it.
_ROUNDING = 1e-12
# k is chosen so that the recovery ratio is at least this many times the lowest that it allows.
_RATIO_MARGIN = 1.2


class Stability(NamedTuple):
    """How near a link is to breaking down.

    `excess_flow` is how far inflow must fall for a jam to clear, or for none to be able to form.
    """

    state: State
    recovery_flow: float
    excess_flow: float


def stability(
    flow: float, breakdown_flow: float, recovery_ratio: float, phase: TrafficPhase | None = None
) -> Stability:
    """The state of a link at this flow.

    The mapping is Clearway's own: tau0 = tau_c flow/breakdown flow, so that tau_c0 falls on the recovery flow.
    A measured phase outranks the model: congestion is broken down at any flow, and free flow never is.
    """
    recovery_flow = recovery_ratio * breakdown_flow
    state: State
    if phase in ("synchronised", "jam") or (phase is None and flow > breakdown_flow):
        state = "broken_down"
    elif flow > recovery_flow:
        state = "metastable"
    else:
        state = "stable"
    return Stability(state, recovery_flow, max(0.0, flow - recovery_flow))


class Trajectory(NamedTuple):
    """The model's three variables over time."""

    time: list[float]
    eta: list[float]
    v: list[float]
    tau: list[float]


@dataclass(frozen=True)
class Lorenz:
    """The model with its two parameters. The defaults give the paper's thresholds, 1.8 and 2.0."""

    k: float = 1.0
    eta0_squared: float = 0.2

    @classmethod
    def with_recovery_ratio(cls, ratio: float) -> "Lorenz":
        """The model whose tau_c0/tau_c is `ratio`: with eta0 = sin a, the ratio is cos^2(atan sqrt(k) - a).

        k is 1, or more where that is needed: no eta0 gives a ratio below 1/(1 + k).
        """
        k = max(1.0, _RATIO_MARGIN / ratio - 1)
        return cls(k, math.sin(math.atan(math.sqrt(k)) - math.acos(math.sqrt(ratio))) ** 2)

    @property
    def tau_c(self) -> float:
        """The threshold above which free flow cannot last."""
        return 1 + self.k

    @property
    def has_hysteresis(self) -> bool:
        """Whether a jam clears only at a lower tau0 than that at which it forms."""
        return self.eta0_squared < self.k / (1 + self.k)

    @property
    def tau_c0(self) -> float:
        """The threshold below which a jam cannot last: (1 - eta0^2) (1 + eta0 sqrt(k/(1 - eta0^2)))^2."""
        if not self.has_hysteresis:
            return self.tau_c
        return (math.sqrt(1 - self.eta0_squared) + math.sqrt(self.k * self.eta0_squared)) ** 2

    def stable_eta(self, tau0: float) -> float | None:
        """The congested state, eta^2 = e + S; None where only free flow exists."""
        if tau0 < self.tau_c0 - _ROUNDING:
            return None
        e, s = self._roots(tau0)
        return math.sqrt(max(0.0, e + s))

    def unstable_eta(self, tau0: float) -> float | None:
        """The smallest disturbance that tips free flow over, eta^2 = e - S; None outside the loop."""
        if not self.has_hysteresis or not self.tau_c0 - _ROUNDING <= tau0 <= self.tau_c:
            return None
        e, s = self._roots(tau0)
        return math.sqrt(max(0.0, e - s))

    def stationary_tau(self, tau0: float) -> float:
        """The settled tau = tau0/(1 + eta^2), on the congested branch where there is one."""
        return tau0 / (1 + (self.stable_eta(tau0) or 0.0) ** 2)

    def speed(self, tau0: float) -> float | None:
        """The slope of the congested branch, d eta/d tau0 = (1 + (e + eta0^2)/S)/(4 eta); None up to the fold."""
        eta = self.stable_eta(tau0)
        e, s = self._roots(tau0)
        if not eta or not s:
            return None
        return (1 + (e + self.eta0_squared) / s) / (4 * eta)

    def density(self, tau0: float, headway: float) -> float | None:
        """The density 1/(h - eta) on the congested branch; None once no headway is left."""
        left = headway - (self.stable_eta(tau0) or 0.0)
        return 1 / left if left > 0 else None

    def sweep(self, controls: Sequence[float]) -> list[float]:
        """The settled eta as tau0 slowly takes each value, starting from free flow."""
        eta, path = 0.0, []
        for tau0 in controls:
            # Free flow lasts up to tau_c, and a jam for as long as it has a stable state.
            if eta or tau0 > self.tau_c:
                eta = self.stable_eta(tau0) or 0.0
            path.append(eta)
        return path

    def integrate(
        self, tau0: float, eta: float, duration: float, *, eps: float = 0.0, delta: float = 0.0, points: int = 200
    ) -> Trajectory:
        """The trajectory after a disturbance `eta`.

        `eps` and `delta` are the relaxation times of v and of tau. With 0, that variable follows eta at once.
        """
        from scipy.integrate import solve_ivp

        def settled(eta: float, v: float, tau: float) -> tuple[float, float, float]:
            if not delta:
                tau = tau0 - eta * v if eps else tau0 / (1 + eta**2)
            if not eps:
                v = eta * tau
            return eta, v, tau

        def slope(_: float, state: Sequence[float]) -> tuple[float, float, float]:
            eta, v, tau = settled(*state)
            eta_slope = -eta * (1 + self.k / (1 + eta**2 / self.eta0_squared)) + v
            v_slope = (-v + eta * tau) / eps if eps else 0.0
            tau_slope = (tau0 - tau - eta * v) / delta if delta else 0.0
            return eta_slope, v_slope, tau_slope

        tau = tau0 / (1 + eta**2)
        times = [duration * (step / (points - 1)) for step in range(points)]
        solved = solve_ivp(slope, (0, duration), (eta, eta * tau, tau), "LSODA", times, rtol=1e-8, atol=1e-10)
        etas, rates, taus = zip(*(settled(*state) for state in solved.y.T.tolist()), strict=True)
        return Trajectory(times, list(etas), list(rates), list(taus))

    def _roots(self, tau0: float) -> tuple[float, float]:
        """The terms e and S of the two stationary states, eta^2 = e + S and eta^2 = e - S."""
        e = (tau0 - 1 - self.tau_c * self.eta0_squared) / 2
        return e, math.sqrt(max(0.0, e**2 + self.eta0_squared * (tau0 - self.tau_c)))
