"""The triangular fundamental diagram of a link. Flows in pcu/h, densities in veh/km."""

from dataclasses import dataclass

from kb.norms import Norms


@dataclass(frozen=True)
class Diagram:
    """The free branch rises at the free speed to capacity; the congested one falls at the wave speed.

    The densities at which it reaches zero, and so the wave speeds, are None without a lane count.
    """

    capacity: float
    free_speed_kmh: float
    critical_density: float
    max_density: float | None
    jam_density: float | None
    wave_speed_kmh: float | None
    jam_wave_speed_kmh: float | None
    normal_limit: float
    jam_limit: float

    @property
    def outline(self) -> list[tuple[float, float]]:
        """(density, flow) at the corners; only the free branch without a lane count."""
        closing = [(self.max_density, 0.0)] if self.max_density and self.wave_speed_kmh else []
        return [(0.0, 0.0), (self.critical_density, self.capacity), *closing]

    def operating_point(self, flow: float, measured_speed_kmh: float | None) -> tuple[float, float]:
        """(density, flow): at the measured speed, else on the free branch or its extension above capacity."""
        if measured_speed_kmh == 0:
            return self.jam_density or self.critical_density, flow
        return flow / (measured_speed_kmh or self.free_speed_kmh), flow

    def regime(self, flow: float) -> str:
        return "normal" if flow <= self.normal_limit else "difficult" if flow <= self.jam_limit else "jam"


@dataclass(frozen=True)
class Band:
    """The region of uncertainty between the triangles of the off-peak and the peak flow."""

    off_peak_flow: float
    peak_flow: float
    off_peak_wave_kmh: float
    peak_wave_kmh: float
    low: float
    high: float
    admissible_flow: float


def diagram(capacity: float, free_speed_kmh: float, lanes: int | None, norms: Norms) -> Diagram:
    """q_cr = P/V, c(q) = P/(q - q_cr), and each threshold is (V - c) q_cr, held above a share of P."""
    critical = capacity / free_speed_kmh
    max_density = _density(lanes, norms["moving_gap_m"], norms) if lanes else None
    jam_density = _density(lanes, norms["jam_gap_m"], norms) if lanes else None
    wave = _wave_speed_kmh(capacity, critical, max_density)
    jam_wave = _wave_speed_kmh(capacity, critical, jam_density)

    def threshold(wave_kmh: float | None, floor: str) -> float:
        return max(norms[floor] * capacity, 0.0 if wave_kmh is None else (free_speed_kmh - wave_kmh) * critical)

    normal_limit = threshold(wave, "normal_regime_floor")
    jam_limit = max(normal_limit, threshold(jam_wave, "jam_regime_floor"))
    return Diagram(
        capacity, free_speed_kmh, critical, max_density, jam_density, wave, jam_wave, normal_limit, jam_limit
    )


def uncertainty_band(
    off_peak_flow: float, peak_flow: float, free_speed_kmh: float, lanes: int, norms: Norms
) -> Band | None:
    """For each flow N: c = N/(q_max - N/V) and N_min = (V - c) N/V. None if the lanes cannot hold N."""
    max_density = _density(lanes, norms["moving_gap_m"], norms)
    low_wave = _wave_speed_kmh(off_peak_flow, off_peak_flow / free_speed_kmh, max_density)
    high_wave = _wave_speed_kmh(peak_flow, peak_flow / free_speed_kmh, max_density)
    if low_wave is None or high_wave is None or high_wave >= free_speed_kmh:
        return None
    low = off_peak_flow * (1 - low_wave / free_speed_kmh)
    high = peak_flow * (1 - high_wave / free_speed_kmh)
    return Band(off_peak_flow, peak_flow, low_wave, high_wave, low, high, (off_peak_flow + peak_flow) / 2)


def _density(lanes: int, gap_m: float, norms: Norms) -> float:
    return 1000 * lanes / (norms["car_length_m"] + gap_m)


def _wave_speed_kmh(flow: float, density: float, standstill: float | None) -> float | None:
    return flow / (standstill - density) if standstill is not None and standstill > density else None
