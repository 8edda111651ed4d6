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


class Stability(NamedTuple):
    """`excess_flow` is how far inflow must fall for a jam to clear, or for none to be able to form."""

    state: State
    recovery_flow: float
    excess_flow: float


def stability(
    flow: float, breakdown_flow: float, recovery_ratio: float, phase: TrafficPhase | None = None
) -> Stability:
    """Clearway's own mapping: tau0 = tau_c flow/breakdown flow, so that tau_c0 falls on the recovery flow.

    A measured phase outranks the model: congestion is broken down at any flow, and free flow never is.
    """
    recovery_flow = recovery_ratio * breakdown_flow
    state: State
    if phase in ("synchronised", "jam") or (phase is None and flow > breakdown_flow):
        state = "broken_down"
    else:
        state = "metastable" if flow > recovery_flow else "stable"
    return Stability(state, recovery_flow, max(0.0, flow - recovery_flow))


class Trajectory(NamedTuple):
    time: list[float]
    eta: list[float]
    v: list[float]
    tau: list[float]


@dataclass(frozen=True)
class Lorenz:
    """The defaults give the paper's thresholds, 1.8 and 2.0."""

    k: float = 1.0
    eta0_squared: float = 0.2

    @classmethod
    def with_recovery_ratio(cls, ratio: float) -> "Lorenz":
        """The model whose tau_c0/tau_c is `ratio`: with eta0 = sin a, the ratio is cos^2(atan sqrt(k) - a).

        k is 1, or more where that is needed: no eta0 gives a ratio below 1/(1 + k).
        """
        k = max(1.0, 1.2 / ratio - 1)
        return cls(k, math.sin(math.atan(math.sqrt(k)) - math.acos(math.sqrt(ratio))) ** 2)

    @property
    def tau_c(self) -> float:
        """Above it free flow cannot last."""
        return 1 + self.k

    @property
    def has_hysteresis(self) -> bool:
        return self.eta0_squared < self.k / (1 + self.k)

    @property
    def tau_c0(self) -> float:
        """Below it a jam cannot last: (1 - eta0^2) (1 + eta0 sqrt(k/(1 - eta0^2)))^2."""
        if not self.has_hysteresis:
            return self.tau_c
        return (math.sqrt(1 - self.eta0_squared) + math.sqrt(self.k * self.eta0_squared)) ** 2

    def stable_eta(self, tau0: float) -> float | None:
        """The congested state, eta^2 = e + S; None where only free flow exists."""
        if tau0 < self.tau_c0 - 1e-12:
            return None
        e, s = self._roots(tau0)
        return math.sqrt(max(0.0, e + s))

    def unstable_eta(self, tau0: float) -> float | None:
        """The smallest disturbance that tips free flow over, eta^2 = e - S; None outside the loop."""
        if not self.has_hysteresis or not self.tau_c0 - 1e-12 <= tau0 <= self.tau_c:
            return None
        e, s = self._roots(tau0)
        return math.sqrt(max(0.0, e - s))

    def stationary_tau(self, tau0: float) -> float:
        """tau = tau0/(1 + eta^2), on the congested branch where there is one."""
        return tau0 / (1 + (self.stable_eta(tau0) or 0.0) ** 2)

    def speed(self, tau0: float) -> float | None:
        """d eta/d tau0 = (1 + (e + eta0^2)/S)/(4 eta) on the congested branch; None up to the fold."""
        eta, (e, s) = self.stable_eta(tau0), self._roots(tau0)
        return (1 + (e + self.eta0_squared) / s) / (4 * eta) if eta and s else None

    def density(self, tau0: float, headway: float) -> float | None:
        """1/(h - eta) on the congested branch; None once no headway is left."""
        left = headway - (self.stable_eta(tau0) or 0.0)
        return 1 / left if left > 0 else None

    def sweep(self, controls: Sequence[float]) -> list[float]:
        """The settled eta as tau0 slowly takes each value, starting from free flow."""
        eta, path = 0.0, []
        for tau0 in controls:
            eta = (self.stable_eta(tau0) or 0.0) if eta or tau0 > self.tau_c else 0.0
            path.append(eta)
        return path

    def integrate(
        self, tau0: float, eta: float, duration: float, *, eps: float = 0.0, delta: float = 0.0, points: int = 200
    ) -> Trajectory:
        """From a disturbance `eta`. With eps = 0, v follows eta at once, and with delta = 0 so does tau."""
        from scipy.integrate import solve_ivp

        def settled(eta: float, v: float, tau: float) -> tuple[float, float, float]:
            if not delta:
                tau = tau0 - eta * v if eps else tau0 / (1 + eta**2)
            return eta, v if eps else eta * tau, tau

        def slope(_: float, state: Sequence[float]) -> tuple[float, float, float]:
            eta, v, tau = settled(*state)
            return (
                -eta * (1 + self.k / (1 + eta**2 / self.eta0_squared)) + v,
                (-v + eta * tau) / eps if eps else 0.0,
                (tau0 - tau - eta * v) / delta if delta else 0.0,
            )

        tau = tau0 / (1 + eta**2)
        times = [duration * (step / (points - 1)) for step in range(points)]
        solved = solve_ivp(slope, (0, duration), (eta, eta * tau, tau), "LSODA", times, rtol=1e-8, atol=1e-10)
        etas, rates, taus = zip(*(settled(*state) for state in solved.y.T.tolist()), strict=True)
        return Trajectory(times, list(etas), list(rates), list(taus))

    def _roots(self, tau0: float) -> tuple[float, float]:
        e = (tau0 - 1 - self.tau_c * self.eta0_squared) / 2
        return e, math.sqrt(max(0.0, e**2 + self.eta0_squared * (tau0 - self.tau_c)))
