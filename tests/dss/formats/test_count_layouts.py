"""Count sheets as counters export them. Every layout holds the same counts, so it must give the same flows."""

from datetime import datetime, time

import pytest
import xlsxwriter

import dss
from tests.shared import shared_path

CODES = [bound + turn for bound in ("NB", "SB", "EB", "WB") for turn in "LTR"]
QUARTER = [5, 50, 6, 7, 60, 8, 9, 100, 10, 11, 120, 12]
BOUNDS = {"NB": "Northbound", "SB": "Southbound", "EB": "Eastbound", "WB": "Westbound"}
LEGS = {"NB": "south", "SB": "north", "EB": "west", "WB": "east"}
EXITS = "WNEESWNESSWN"
TURNS = {"L": "left", "T": "through", "R": "right"}
HOUR = {f"{LEGS[code[:2]]}-{TURNS[code[2]]}": 4 * count for code, count in zip(CODES, QUARTER, strict=True)}
MORNING = ["07:00", "07:15", "07:30", "07:45"]
ENDS = ["07:15", "07:30", "07:45", "08:00"]
EVENING = ["16:00", "16:15", "16:30", "16:45"]


def table(titles=("Time",), starts=MORNING, factor=1, codes=CODES):
    """A heading and a row for each start, which is one cell or a tuple of them."""
    leads = [start if isinstance(start, tuple) else (start,) for start in starts]
    return [[*titles, *codes], *([*lead, *(factor * count for count in QUARTER)] for lead in leads)]


def two_headings(names, turns=("Left", "Thru", "Right"), place=0):
    upper = [name if index == place else "" for name in names for index in range(3)]
    return [["", *upper], *table(codes=turns * 4)]


def long_table(titles, cells):
    rows = [[start, *cells(code), count] for start in MORNING for code, count in zip(CODES, QUARTER, strict=True)]
    return [["Time", *titles], *rows]


def csv(tmp_path, rows, name="count.csv"):
    path = tmp_path / name
    path.write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
    return path


def workbook(tmp_path, sheets):
    with xlsxwriter.Workbook(tmp_path / "count.xlsx", {"default_date_format": "hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return tmp_path / "count.xlsx"


def flows(study, period="am"):
    return {count.movement: count.flow for count in study.turn_counts if count.period == period}


def times(factor, prefix=""):
    return {prefix + movement: factor * flow for movement, flow in HOUR.items()}


def said(study):
    return "\n".join(study.settings.notes)


@pytest.mark.parametrize(
    ("file", "vehicles", "note"),
    [
        ("count-blank-is-zero/count.csv", {"am": 1402}, "taken as no vehicle"),
        ("count-columns-dropped/skewed.csv", {"am": 1592}, ""),
        ("count-columns-dropped/right-on-red.csv", {"am": 1912}, "on red are added"),
        ("count-days-classes-refused/two-days.csv", {"am": 1592}, "mean of 2 days"),
        ("count-days-classes-refused/class-rows.csv", {"am": 4776}, "Classes added up"),
        ("count-days-classes-refused/star.csv", {"am": 1552}, "no such movement: west right"),
        ("count-layouts-refused/synchro-volume.csv", {"am": 1592}, ""),
        ("count-layouts-refused/by-class-columns.csv", {"am": 4776}, "Classes added up"),
        ("count-layouts-refused/leg-headings.csv", {"am": 1592}, ""),
        ("count-layouts-refused/long.csv", {"am": 960}, ""),
        ("count-missing-interval/row-absent.csv", {"am": 3184}, "missing for 07:30"),
        ("count-period-end/count.csv", {"am": 1592}, "end of its interval"),
        ("count-workbook-sheets/am-pm.xlsx", {"am": 1592, "pm": 3184}, ""),
    ],
)
def test_the_hard_cases(file, vehicles, note):
    study = dss.import_study(shared_path(f"cases/files/{file}"), control="signal")
    assert {period: sum(flows(study, period).values()) for period in study.periods} == vehicles
    assert study.periods["am"].clock == "07:00-08:00"
    assert note in said(study)
    assert "not used" not in said(study)
    assert dss.diagnose(study).junctions


LAYOUTS = {
    "ends": table(["Interval Ending"], ENDS),
    "ends in a caption": [["15 minute period ending"], *table(starts=ENDS)],
    "from and to": table(["From", "To"], list(zip(MORNING, ENDS, strict=True))),
    "spans": table(["Period"], [f"{start} - {end}" for start, end in zip(MORNING, ENDS, strict=True)]),
    "spans without colons": table(starts=["0700-0715", "0715-0730", "0730-0745", "0745-0800"]),
    "hour and minute": table(["Hour", "Minute"], [(7, minute) for minute in (0, 15, 30, 45)]),
    "spreadsheet serials": table(["Start"], [46098 + (28 + quarter) / 96 for quarter in range(4)]),
    "synchro through a spreadsheet": [
        ["Turning Movement Count", ""],
        ["15 Minute Counts", ""],
        *table(["DATE", "TIME", "INTID"], [("3/17/2026", f'="07{start[3:]}"', 6) for start in MORNING]),
    ],
    "one hourly row": [["60 Minute Counts"], *table(["DATE", "TIME", "INTID"], [("3/17/2026", 700, 1)], 4)],
    "words in one row": table(codes=[f"{BOUNDS[code[:2]]} {TURNS[code[2]]}" for code in CODES]),
    "underscores": table(codes=[f"{code[:2]}_{code[2]}T".replace("TT", "TH") for code in CODES]),
    "full-width letters": table(codes=["ＮＢＬ", *CODES[1:]]),
    "streets and legs": two_headings([f"Oak St From {leg}" for leg in LEGS.values()]),
    "centred headings": two_headings(BOUNDS.values(), place=1),
    "streets over bounds": [["", "North Rd", *[""] * 5, "West St"], *two_headings(BOUNDS.values())],
    "ukrainian": two_headings(["З півдня", "З півночі", "З заходу", "Зі сходу"], ("Ліворуч", "Прямо", "Праворуч")),
    "long by code": long_table(["Movement", "Volume"], lambda code: [code]),
    "long by leg": long_table(["Leg", "Turn", "Count"], lambda code: [LEGS[code[:2]], code[2]]),
    "long by heading": long_table(["Direction", "Turn", "Count"], lambda code: [BOUNDS[code[:2]][:-5], code[2]]),
    "long from leg to leg": long_table(
        ["From", "To", "Count"],
        lambda code: [LEGS[code[:2]], EXITS[CODES.index(code)]],
    ),
    "a row for each approach": [
        ["Time", "Approach", "Left", "Thru", "Right"],
        *([start, bound, *QUARTER[3 * n : 3 * n + 3]] for start in MORNING for n, bound in enumerate(BOUNDS)),
    ],
    "a block for each approach": [
        row
        for n, bound in enumerate(BOUNDS.values())
        for row in ([bound], ["Time", "Left", "Thru", "Right"], *([t, *QUARTER[3 * n : 3 * n + 3]] for t in MORNING))
    ],
    "times across the page": [list(column) for column in zip(*table(["Movement"]), strict=True)],
    "approaches down and times across": [
        ["Approach", "Movement", *MORNING],
        *([code[:2], code[2], *[count] * 4] for code, count in zip(CODES, QUARTER, strict=True)),
    ],
    "lanes between the headings": [
        two_headings(BOUNDS.values())[0],
        ["Lanes", *[1, 1.5, 0.5] * 4],
        *table(codes=[code[0] + code[2] for code in CODES]),
    ],
    "leg to leg": table(codes=[f"{LEGS[code[:2]]} to {leg}" for code, leg in zip(CODES, EXITS, strict=True)]),
    "rates in the titles": table(factor=4, codes=[f"{code} (veh/h)" for code in CODES]),
    "rates in a caption": [["Flow rates (vph)"], *table(factor=4)],
    "a rate that is no caption": [["Busiest: 1592 vph"], *table()],
    "offsets from UTC": table(["time_start"], [f"2026-03-17 {start}:00-05" for start in MORNING]),
    "an hourly total": [*table(), ["Hourly Total", *HOUR.values()]],
    "an hourly span": [
        *table(starts=[f"{a}-{b}" for a, b in zip(MORNING, ENDS, strict=True)]),
        ["7:00-8:00", *HOUR.values()],
    ],
    "a summary": [*table(), ["Peak hour", *HOUR.values()], ["PHF", *[1.0] * 12]],
    "a table of peaks too": [*table(), *table(["Period"], ["AM Peak"], 5)],
    "a weekend too": table(["Date", "Time"], [("2026-03-17", start) for start in MORNING])
    + table(starts=[("2026-03-21", start) for start in MORNING], factor=3)[1:],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_flows(tmp_path, layout):
    study = dss.import_study(csv(tmp_path, LAYOUTS[layout]))
    assert flows(study) == HOUR
    assert study.periods["am"].clock == "07:00-08:00"
    assert "adds up to" not in said(study)


@pytest.mark.parametrize(
    ("sheets", "factors"),
    [
        ({"AM": table(), "PM": table(starts=["4:00", "4:15", "4:30", "4:45"], factor=2)}, {"am": 1, "pm": 2}),
        ({"Tuesday": table(), "Wednesday": table(factor=3)}, {"am": 2}),
        ({"Lights": table(factor=4), "Trucks": table(), "Bicycles": table()}, {"am": 5}),
        ({"Cars": table(factor=4), "Trucks": table(), "Totals": table(factor=5)}, {"am": 5}),
        ({"All Vehicles": table(factor=5), "Heavy Vehicles": table()}, {"am": 5}),
        ({"Oak St": table(factor=5), "Trucks": table()}, {"am": 5}),
        ({"Class 1": table(factor=4), "Class 2": table()}, {"am": 5}),
        ({"Data": table(starts=[time(7, minute) for minute in (0, 15, 30, 45)]), "Copy": table()}, {"am": 1}),
        ({"Data": table(starts=[datetime(2026, 3, 17, 7, minute) for minute in (0, 15, 30, 45)])}, {"am": 1}),
    ],
)
def test_sheets_by_peak_day_or_class(tmp_path, sheets, factors):
    study = dss.import_study(workbook(tmp_path, sheets))
    assert {period: flows(study, period) for period in study.periods} == {p: times(n) for p, n in factors.items()}


@pytest.mark.parametrize(
    ("peaks", "starts"),
    [(("AM Peak", "PM Peak"), ["08:00", "17:00"]), (("AM (7:15-8:15)", "PM (4:30-5:30)"), ["07:15", "16:30"])],
)
def test_a_row_for_each_peak_hour(tmp_path, peaks, starts):
    study = dss.import_study(csv(tmp_path, table(["Period"], peaks[:1], 4) + table(starts=peaks[1:], factor=8)[1:]))
    assert (flows(study), flows(study, "pm")) == (HOUR, times(2))
    assert [period.start for period in study.periods.values()] == starts
    assert ("names a peak and no time" in said(study)) == ("Peak" in peaks[0])


@pytest.mark.parametrize("last_day", [17, 18])
def test_an_interval_that_ends_at_midnight(tmp_path, last_day):
    ends = [*(f"2026-03-17 23:{minute}" for minute in (15, 30, 45)), f"2026-03-{last_day} 00:00"]
    study = dss.import_study(csv(tmp_path, table(["End"], ends)))
    assert (flows(study, "pm"), study.periods["pm"].start) == (HOUR, "23:00")


def test_classes_give_the_share_of_heavy_vehicles(tmp_path):
    study = dss.import_study(workbook(tmp_path, {"Cars": table(factor=4), "Trucks": table()}))
    assert {count.heavy_percent for count in study.turn_counts} == {20}


def test_classes_are_checked_against_the_count_of_all(tmp_path):
    sheets = {"Cars": table(factor=3), "Trucks": table(), "Totals": table(factor=5)}
    assert "is given as 7,960, but what was read adds up to 6,368" in said(dss.import_study(workbook(tmp_path, sheets)))
    with pytest.raises(dss.InputError, match="row 2: the class 'cars' has 6,368 vehicles"):
        dss.import_study(workbook(tmp_path, {"Cars": table(factor=4), "Tractors": table()}))


def test_a_class_that_is_listed_only_when_seen_is_not_scaled_up(tmp_path):
    rows = [*table(["Time", "Class"], [(start, "Car") for start in MORNING]), ["07:15", "Bus", 0, 2, *[0] * 10]]
    assert flows(dss.import_study(csv(tmp_path, rows))) == HOUR | {"south-through": 202}


def test_several_junctions_in_one_run(tmp_path):
    both = {**times(1, "J1-"), **times(2, "J2-")}
    files = [csv(tmp_path, table(), "Elm St.csv"), csv(tmp_path, table(factor=2), "Oak St.csv")]
    assert flows(dss.import_study(*files)) == both
    assert flows(dss.import_study(tmp_path)) == both
    assert flows(dss.import_study(workbook(tmp_path, {"Elm St": table(), "Oak St": table(factor=2)}))) == both
    by_id = [table(["INTID", "TIME"], [(n, start) for start in MORNING], n) for n in (1, 2)]
    assert flows(dss.import_study(csv(tmp_path, by_id[0] + by_id[1][1:]))) == both


def test_the_files_of_one_junction_are_joined(tmp_path):
    files = [csv(tmp_path, table(), "oak_am.csv"), csv(tmp_path, table(starts=EVENING, factor=2), "oak_pm.csv")]
    study = dss.import_study(*files)
    assert (flows(study), flows(study, "pm")) == (HOUR, times(2))


def test_a_fifth_leg_keeps_its_traffic(tmp_path):
    extra = ["NB Bear Right", "SWB Bear Left", "SWB Hard Right", "SBL2"]
    rows = [[*row, *(extra if number == 0 else [20, 30, 4, 3])] for number, row in enumerate(table())]
    study = dss.import_study(csv(tmp_path, rows))
    assert sum(flows(study).values()) == 4 * (sum(QUARTER) + 57)
    exits = {movement.id: movement.to_link for movement in study.movements}
    assert (exits["south-bear_right"], exits["northeast-bear_left"]) == ("to-northeast", "to-south")


def test_what_is_not_used_is_named(tmp_path):
    rows = [[*row, *(["NB Peds", "Driveway"] if number == 0 else [3, 9])] for number, row in enumerate(table())]
    sheets = {"Counts": [*rows, ["09:00", *QUARTER]], "Queues": [["Lane", "Cars"], [1, 12]]}
    notes = said(dss.import_study(workbook(tmp_path, sheets)))
    assert "Columns not used (count.xlsx, sheet Counts): Driveway, NB Peds." in notes
    assert "Sheets not used (count.xlsx; no counts of motor vehicles by time): Queues." in notes
    assert "Rows not used (count.xlsx, sheet Counts; part of no whole hour): 6." in notes


def test_totals_that_disagree_are_named(tmp_path):
    rows = [[*row, "Total" if number == 0 else 400] for number, row in enumerate(table())]
    notes = said(dss.import_study(csv(tmp_path, [*rows, ["Total", 25, *list(HOUR.values())[1:]]])))
    assert "the column Total is given as 1,600, but what was read adds up to 1,592" in notes
    assert "the total of south left in row 6 is given as 25, but what was read adds up to 20" in notes


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (table(codes=[f"M{n}" for n in range(12)]), "row 1, column M0: none of Time, M0"),
        (table(codes=["Left", "Thru", "Right"] * 4), "row 1, column Left: this turn has no approach"),
        (table(["Label"], "abcd"), "row 1, column Label: no column holds a time"),
        (table(starts=["07:00", "07:15", "07:75"]), "row 4, column Time: '07:75' is not a time"),
        (table(starts=MORNING[:2]), "row 2: no whole hour"),
        (two_headings(BOUNDS.values())[:2], "row 2: no row below this heading"),
        (long_table(["Approach", "Turn", "Count"], lambda code: ["Oak St", code[2]]), "row 2, column Approach"),
        ([["id", "from", "to", "length_m"], ["a", 1, 2, 400]], "row 1: this is the heading of a study's links"),
        ([['{"a": 1', '"b": 2}']], "row 1: '{.* starts no table"),
        ([["Dear colleague"]], "row 1: 'Dear colleague' starts no table"),
    ],
)
def test_a_refusal_names_its_row_or_column(tmp_path, rows, message):
    with pytest.raises(dss.InputError, match=message):
        dss.import_study(csv(tmp_path, rows))
