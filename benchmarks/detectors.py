"""`calibrate` on 10 million rows, and the monitor on 1,000 detectors."""

import resource
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from harness import clearway, machine

from dss.detectors.monitor import Monitor

# Watching for over a day takes in the daily refit of every detector.
DETECTORS, INTERVALS, WATCHED = 1000, 10_000, 400
START = np.datetime64("2026-03-02T00:00")


def readings(first: int, count: int) -> pl.DataFrame:
    """Five-minute readings in time order, with two peaks a day that break down at many detectors at once."""
    random = np.random.default_rng(first)
    step = np.arange(first, first + count)[:, None]
    hour = step % 288 / 12
    peaks = np.exp(-(((hour - 8) / 1.5) ** 2)) + np.exp(-(((hour - 17) / 2) ** 2))
    load = (0.15 + 0.9 * peaks) * np.linspace(0.8, 1.2, DETECTORS) * random.normal(1, 0.03, (count, DETECTORS))
    density = np.where(load > 1, random.uniform(70, 160, load.shape), 40 * load)
    flow = np.where(load > 1, 18 * (250 - density), 100 * density)
    times = pl.Series((START + 5 * step.ravel()).astype("datetime64[ms]")).dt.to_string("%Y-%m-%d %H:%M")
    return pl.DataFrame(
        {
            "detector": pl.Series([f"D{n}" for n in range(DETECTORS)]).gather(np.tile(np.arange(DETECTORS), count)),
            "time": times.gather(np.repeat(np.arange(count), DETECTORS)),
            "count": random.poisson(flow / 12).ravel(),
            "speed_kmh": (flow / density * random.normal(1, 0.03, load.shape)).round(1).ravel(),
        }
    )


def feed() -> Iterator[str]:
    for step in range(INTERVALS, INTERVALS + WATCHED):
        yield from readings(step, 1).write_csv(include_header=step == INTERVALS).splitlines()


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "readings.csv")
        with path.open("wb") as file:
            for first in range(0, INTERVALS, 500):
                readings(first, 500).write_csv(file, include_header=not first)
        run = clearway("calibrate", path, "--json")
        size = f"{DETECTORS * INTERVALS:,} rows, {path.stat().st_size / 1e6:.0f} MB"
        print(f"calibrate, {size}: {run.seconds:.1f} s, {run.peak_mb:.0f} MB")
        start = time.perf_counter()
        monitor = Monitor(history=path)
        print(f"monitor, learning from the same file: {time.perf_counter() - start:.0f} s")
    seconds, resident_mb, events, start = [], [], Counter(), time.perf_counter()
    for event in monitor.watch(feed()):
        event.to_json()
        events[event.event] += 1
        if event.event == "interval":
            seconds.append(time.perf_counter() - start)
            resident_mb.append(int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20)
            start = time.perf_counter()
    print(
        f"monitor, {len(seconds)} intervals of {DETECTORS:,} detectors, {events['alert']:,} alerts, {events['advice']} "
        f"optimiser runs: median {np.median(seconds):.2f} s, slowest {max(seconds):.2f} s; "
        f"{resident_mb[len(seconds) // 2]:.0f} MB halfway and {resident_mb[-1]:.0f} MB at the end"
    )


if __name__ == "__main__":
    main()
