"""Detector readings from roads whose diagrams are known."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from solver.detectors.series import DAY_S, Series

MONDAY = datetime(2026, 3, 2)
MONDAY_S = (MONDAY - datetime(1970, 1, 1)).days * DAY_S
HEADER = "detector,time,count,speed_kmh"


@dataclass(frozen=True)
class Road:
    """It breaks down when demand passes capacity, and recovers when demand falls below `recovery` of it."""

    free_speed: float = 100
    capacity: float = 4000
    wave: float = 18
    drop: float = 0.1
    recovery: float = 0.8

    @property
    def jam_density(self):
        discharge = self.capacity * (1 - self.drop)
        return discharge / self.free_speed + discharge / self.wave

    def series(self, days=10, *, peak=1.1, seed=1, noise=0.03, name="D"):
        """Five-minute readings with a peak at 08:00 every day."""
        random, hour = np.random.default_rng(seed), np.arange(288 * days) % 288 / 12
        level = np.repeat(random.normal(1, 0.02, days), 288)
        load = (0.3 + (peak - 0.3) * np.exp(-(((hour - 8) / 2.2) ** 2))) * level
        queued = np.zeros(len(load), dtype=bool)
        for n in range(1, len(load)):
            queued[n] = load[n] > (self.recovery if queued[n - 1] else 1)
        dense = self.jam_density * random.uniform(0.3, 0.7, len(load))
        flow = np.where(queued, self.wave * (self.jam_density - dense), load * self.capacity)
        speed = np.where(queued, flow / dense, self.free_speed)
        flow, speed = (values * random.normal(1, noise, len(load)) for values in (flow, speed))
        return series(name, flow=12 * np.round(flow / 12), speed=speed.round(1))


def series(name="D", interval_s=300, **values):
    time_s = MONDAY_S + interval_s * np.arange(len(next(iter(values.values()))))
    return Series(name, interval_s, time_s, time_s, {key: np.array(each, dtype=float) for key, each in values.items()})


def stamp(step, form="%Y-%m-%d %H:%M"):
    return f"{MONDAY + timedelta(minutes=5 * step):{form}}"


def lines(*many, start=0, stop=None):
    """The header, then these detectors' readings in time order."""
    steps = range(start, stop or len(many[0]))
    return [HEADER, *(f"{s.id},{stamp(n)},{s['flow'][n] / 12:.0f},{s['speed'][n]:.1f}" for n in steps for s in many)]


def saved(folder, rows, name="readings.csv"):
    (folder / name).write_text("\n".join(rows) + "\n", encoding="utf-8")
    return folder / name


def corridor(bottleneck_cell, days=4):
    """A cell transmission model of twelve 1 km cells, one of which admits only 3,000 veh/h. One series a cell."""
    random, density, flows, densities = np.random.default_rng(3), np.zeros(12), [], []
    admits = np.where(np.arange(12) == bottleneck_cell, 3000, 4000)
    for step in range(days * 2880):
        demand = 800 + 2900 * np.exp(-(((step % 2880 / 120 - 8) / 1.5) ** 2)) * random.normal(1, 0.1)
        sending = np.minimum(100 * density, 4000)
        moved = np.minimum([demand, *sending], [*np.minimum(admits, 20 * (240 - density)), 4000])
        flows.append(moved[1:])
        densities.append(density)
        density = density + (moved[:-1] - moved[1:]) / 120
    flow, density = (np.reshape(each, (-1, 10, 12)).mean(axis=1) for each in (flows, densities))
    speed = flow / np.maximum(density, 1e-9) * random.normal(1, 0.02, flow.shape)
    return [series(f"km{n}", flow=12 * random.poisson(flow[:, n] / 12), speed=speed[:, n]) for n in range(12)]
