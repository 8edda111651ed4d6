"""The triangular fundamental diagram of a link. Flows in pcu/h, densities in veh/km."""

from dataclasses import dataclass

from kb.norms import Norms


@dataclass(frozen=True)
class Diagram:
    """A link's flow against its density.

    The free branch rises at the free speed to capacity, and the congested one falls at the wave speed. The densities
    at which it reaches zero, and so the wave speeds, are None without a lane count.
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
        """The corners as (density, flow); only those of the free branch without a lane count."""
        corners = [(0.0, 0.0), (self.critical_density, self.capacity)]
        if self.max_density and self.wave_speed_kmh:
            corners.append((self.max_density, 0.0))
        return corners

    def operating_point(self, flow: float, measured_speed_kmh: float | None) -> tuple[float, float]:
        """The (density, flow) at the measured speed, else on the free branch or its extension above capacity."""
        if measured_speed_kmh == 0:
            return self.jam_density or self.critical_density, flow
        return flow / (measured_speed_kmh or self.free_speed_kmh), flow

    def regime(self, flow: float) -> str:
        """Whether traffic at this flow is normal, difficult or a jam."""
        if flow <= self.normal_limit:
            return "normal"
        if flow <= self.jam_limit:
            return "difficult"
        return "jam"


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
    """The diagram of a link with the capacity P and the free speed V.

    The critical density is q_cr = P/V, and the wave speed towards a density q is c = P/(q - q_cr). The limit of each
    regime is (V - c) q_cr, but at least a share of P.
    """
    critical_density = capacity / free_speed_kmh
    max_density = _density(lanes, norms["moving_gap_m"], norms) if lanes else None
    jam_density = _density(lanes, norms["jam_gap_m"], norms) if lanes else None
    wave_speed_kmh = _wave_speed_kmh(capacity, critical_density, max_density)
    jam_wave_speed_kmh = _wave_speed_kmh(capacity, critical_density, jam_density)

    def regime_limit(wave_kmh: float | None, least_share: float) -> float:
        by_wave = 0.0 if wave_kmh is None else (free_speed_kmh - wave_kmh) * critical_density
        return max(least_share * capacity, by_wave)

    normal_limit = regime_limit(wave_speed_kmh, norms["normal_regime_floor"])
    jam_limit = max(normal_limit, regime_limit(jam_wave_speed_kmh, norms["jam_regime_floor"]))
    return Diagram(
        capacity,
        free_speed_kmh,
        critical_density,
        max_density,
        jam_density,
        wave_speed_kmh,
        jam_wave_speed_kmh,
        normal_limit,
        jam_limit,
    )


def uncertainty_band(
    off_peak_flow: float, peak_flow: float, free_speed_kmh: float, lanes: int, norms: Norms
) -> Band | None:
    """The band between two flows; None if the lanes cannot hold them.

    Each flow N has the wave speed c = N/(q_max - N/V), and gives the edge N_min = (V - c) N/V.
    """
    max_density = _density(lanes, norms["moving_gap_m"], norms)
    low_wave = _wave_speed_kmh(off_peak_flow, off_peak_flow / free_speed_kmh, max_density)
    high_wave = _wave_speed_kmh(peak_flow, peak_flow / free_speed_kmh, max_density)
    if low_wave is None or high_wave is None or high_wave >= free_speed_kmh:
        return None
    low = off_peak_flow * (1 - low_wave / free_speed_kmh)
    high = peak_flow * (1 - high_wave / free_speed_kmh)
    return Band(off_peak_flow, peak_flow, low_wave, high_wave, low, high, (off_peak_flow + peak_flow) / 2)


def _density(lanes: int, gap_m: float, norms: Norms) -> float:
    """The veh/km of these lanes with this gap between cars."""
    return 1000 * lanes / (norms["car_length_m"] + gap_m)


def _wave_speed_kmh(flow: float, density: float, standstill_density: float | None) -> float | None:
    """The slope from (density, flow) down to a standstill; None unless that is known and denser."""
    if standstill_density is None or standstill_density <= density:
        return None
    return flow / (standstill_density - density)
