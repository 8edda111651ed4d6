"""Tying counts to links, and the study that comes of them."""

import pytest

import dss
from dss.flows.estimate import estimate_flows
from tests.builders import link, study
from tests.maps import CROSS, arms, by_id, imported, lon_lat

HEADER = "link,street,near,direction,lon,lat,flow\n"


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The crossroads, with East Street going on past Mill Lane."""
    ways = [
        *arms(south="oneway=yes"),
        ((3, 6), "highway=secondary name=East~Street"),
        ((3, 7), "highway=residential name=Mill~Lane"),
    ]
    return imported(tmp_path_factory.mktemp("town"), CROSS | {6: (500, 0), 7: (200, 150)}, ways)


def counted(town, folder, text, header=HEADER, **options):
    (folder / "counts.csv").write_text(header + text + "\n", encoding="utf-8")
    return estimate_flows(town, folder / "counts.csv", **options)


def at(east_m, north_m):
    return ",".join(f"{degrees:.6f}" for degrees in lon_lat(east_m, north_m))


@pytest.mark.parametrize(
    ("row", "flows"),
    [
        ("2-1,,,,,,400", {"2-1": 400}),
        ("2-1,,,both,,,400", {"2-1": 200, "1-2": 200}),
        (",north street,,Southbound,,,400", {"2-1": 400}),
        (",South,,,,,400", {"4-1": 400}),
        (",East Street,Mill Lane,E,,,400", {"1-3": 400}),
        (",East Street,Mill Lane,захід,,,400", {"6-3": 400}),
        (",East Street,North Street,east,,,400", {"1-3": 400}),
        (f",,,west,{at(350, 12)},400", {"6-3": 400}),
        (f",,,both,{at(100, -8)},400", {"1-3": 200, "3-1": 200}),
        (f",,,,{at(5, -100)},400", {"4-1": 400}),
        (f",Mill Lane,,north,{at(190, 4)},400", {"3-7": 400}),
    ],
)
def test_a_count_finds_its_link(town, tmp_path, row, flows):
    result = counted(town, tmp_path, row)
    assert {count.link: count.flow for count in result.study.counts} == flows
    assert {k.id for k in result.study.links if "direction_split" in k.assumed} == (
        set(flows) if "both" in row else set()
    )
    assert result.study.warnings == ()


def test_a_count_on_a_whole_street_says_where_it_was_put(town, tmp_path):
    result = counted(town, tmp_path, ",East Street,,east,,,400")
    assert result.counted[0].id == "3-6"
    assert "longest link" in result.study.warnings[0].message


def test_every_count_that_fits_nowhere_is_reported(town, tmp_path):
    rows = {
        "2-9,,,,,,400": "no link '2-9'",
        ",Nort Street,,south,,,400": "Did you mean 'North Street'?",
        ",Street,,south,,,400": "fits several streets",
        ",North Street,,,,,400": "two-way",
        ",South Street,,south,,,400": "no link here heads south",
        ",North Street,Mill Lane,south,,,400": "does not meet",
        ",North Street,,up,,,400": "not a direction",
        ",,,north,49.0,24.0,400": "swapped",
        ",,,north,24.0,,400": "one coordinate is missing",
        ",,,,,,400": "has no place",
        "1-2,,,,,,-5": "out of range",
    }
    with pytest.raises(dss.InputError) as caught:
        counted(town, tmp_path, "\n".join([*rows, "4-1,,,,,,300", ",South Street,,,,,310"]))
    expected = [*enumerate(rows.values(), 2), (len(rows) + 3, f"counted in row {len(rows) + 2} too")]
    for problem, (row, text) in zip(caught.value.problems, expected, strict=True):
        assert (problem.row, text in str(problem)) == (row, True)


@pytest.mark.parametrize(("text", "message"), [("", "holds no counts"), ("2-1,,,,,,0", "no traffic is counted")])
def test_nothing_is_spread_from_nothing(town, tmp_path, text, message):
    with pytest.raises(dss.InputError, match=message):
        counted(town, tmp_path, text)


def test_estimates_are_marked_up_to_the_diagnosis(town, tmp_path):
    result = counted(town, tmp_path, "2-1,,,,,,400\n6-3,,,,,,300")
    sources = {row.id: row.flow_source for row in dss.diagnose(result.study).links}
    assert {k: source for k, source in sources.items() if source != "assumed"} == {"2-1": "measured", "6-3": "measured"}
    misses = sum(abs(each.held_out_estimate - each.flow) for each in result.counted)
    assert result.error == pytest.approx(misses / 700, abs=0.003)
    assert f"{result.error:.0%}" in result.study.settings.notes[-1]
    assert not {site.id for site in result.next_counts} & {"2-1", "6-3"}


def test_counting_in_two_rounds_is_the_same_as_in_one(town, tmp_path):
    first = counted(town, tmp_path, "2-1,,,,,,999\n5-1,,,,,,350")
    assert first.study.links != town.links
    second = counted(first.study, tmp_path, "2-1,,,,,,400\n6-3,,,,,,300")
    together = counted(town, tmp_path, "6-3,,,,,,300\n5-1,,,,,,350\n2-1,,,,,,400")
    assert second.study.fingerprint() == together.study.fingerprint()


def test_an_advised_place_leads_back_to_its_link(town, tmp_path):
    site = counted(town, tmp_path, "2-1,,,,,,400").next_counts[0]
    again = counted(town, tmp_path, f",,,both,{site.lon},{site.lat},400")
    assert site.id in {each.id for each in again.counted}


def test_flows_that_the_study_has_are_counts_and_stay():
    result = estimate_flows(study(link("A-B", 480), link("B-C"), link("C-D", 9, assumed=("flow",))))
    assert [(k.flow, k.assumed) for k in result.study.links] == [(480, ()), (480, ("flow",)), (480, ("flow",))]
    assert result.error is None


def test_classes_and_periods(tmp_path):
    street = study(link("A-B"), link("B-C"))
    text, header = "A-B,am,car,400\nA-B,AM,Bus,20\nA-B,night,car,50", "link,period,class,flow\n"
    busiest, night = (counted(street, tmp_path, text, header, period=period) for period in (None, "night"))
    # A bus is 2.5 cars.
    assert (busiest.period, by_id(busiest.study.links)["B-C"].flow) == ("am", 450)
    assert by_id(night.study.links)["B-C"].flow == 50
    assert any("serve every period" in caution for caution in busiest.cautions)
