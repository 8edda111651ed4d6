"""Small studies for tests."""

from kb.schema.settings import Settings
from kb.schema.tables import Link, Movement, Node, Phase, Signal, TurnCount
from kb.study import Study
from solver.model.signals.analysis import signal_model
from solver.network.resolve import resolve

# For each direction of travel: the leg it comes from, and the legs of its left, through and right.
LEGS = {"EB": "WNES", "WB": "ESWN", "NB": "SWNE", "SB": "NESW"}
TURNS = {"L": "left", "T": "through", "R": "right"}


def link(name, /, flow=None, **columns):
    """A 400 m two-lane district arterial named `FROM-TO`."""
    start, end = name.split("#")[0].split("-")
    defaults = {"length_m": 400, "lanes": 2, "category": "district_arterial"}
    return Link(id=name, from_node=start, to_node=end, flow=flow, **defaults | columns)


def signalled(name, /, flow=None, **columns):
    """The same street, ending at a signal with 40 s of green in 90."""
    return link(name, flow, **{"end_control": "signal", "cycle_s": 90, "green_s": 40} | columns)


def study(*links, settings=None, **tables):
    return Study(links=links, settings=Settings.model_validate(settings or {}), **tables)


def legs(node="X", **by_link):
    names = [f"{a}-{b}" for leg in "NESW" for a, b in ((leg, node), (node, leg))]
    return [link(name, **by_link.get(name.replace("-", "_"), {})) for name in names]


def movement(name, node="X", **columns):
    """A movement named like `EB.L`."""
    direction, letter = name.split(".")
    origin, *exits = LEGS[direction]
    exit_leg = origin if letter == "U" else exits["LTR".index(letter)]
    turn = TURNS.get(letter, "u_turn")
    return Movement(id=name, from_link=f"{origin}-{node}", to_link=f"{node}-{exit_leg}", turn=turn, **columns)


def crossroads(flows, greens=(26, 26), *, signal=None, phase=None, links=None, settings=None):
    """Two stages, east-west first, with 4 s intergreens; flows by movement, cars only, a flat peak."""
    movements = []
    for name in flows:
        stage = ("1",) if name[0] in "EW" else ("2",)
        movements.append(movement(name, **{"permitted_phases" if name.endswith("L") else "phases": stage}))
    counts = [
        TurnCount(movement=name, period="peak", flow=flow, peak_hour_factor=1, heavy_percent=0)
        for name, flow in flows.items()
    ]
    return study(
        *legs(**links or {}),
        movements=movements,
        turn_counts=counts,
        signals=[Signal(id="X", cycle_s=sum(greens) + 8, **signal or {})],
        phases=[
            Phase(signal="X", id=str(n), green_s=green, yellow_s=3, all_red_s=1, **phase or {})
            for n, green in enumerate(greens, 1)
        ],
        settings=settings,
    )


def model_of(a_study, junction="X"):
    return signal_model(*parts_of(a_study, junction))


def fired(diagnosis, site):
    """Ids of the notable rules that fired at a site."""
    return {finding.rule for finding in diagnosis.findings if finding.site == site}


def row(diagnosis, site, period="peak"):
    return next(r for r in (*diagnosis.links, *diagnosis.junctions) if (r.id, r.period) == (site, period))


def write(folder, **files):
    """Files from keywords: `links="..."` becomes links.csv, `study="..."` study.toml."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        suffix = ".toml" if name in ("study", "rules") else ".csv"
        (folder / f"{name}{suffix}").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def unsignalised(flows, control="priority", *, movements=None, counts=None, links=None, node=None, lanes=1, **tables):
    """East-west is the major road. `movements`, `counts` and `links` give further columns by name."""
    rows = [movement(name, **(movements or {}).get(name, {})) for name in flows]
    flat = {"period": "peak", "peak_hour_factor": 1, "heavy_percent": 0}
    turn_counts = [TurnCount(movement=n, flow=flow, **flat | (counts or {}).get(n, {})) for n, flow in flows.items()]
    columns = {
        f"{a}_{b}": {"lanes": lanes if leg in "EW" else 1} for leg in "NESW" for a, b in ((leg, "X"), ("X", leg))
    }
    for name, own in {"N_X": {"gives_way": True}, "S_X": {"gives_way": True}}.items():
        columns[name] |= own
    for name, own in (links or {}).items():
        columns[name] |= own
    nodes = [Node(id="X", control=control, **node or {})]
    return study(*legs(**columns), nodes=nodes, movements=rows, turn_counts=turn_counts, **tables)


def parts_of(a_study, junction="X"):
    network = resolve(a_study)
    snapshot = next(iter(network.snapshots.values()))
    return network, snapshot, snapshot.junctions[junction]
