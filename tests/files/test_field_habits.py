"""Invented files as field teams keep them, each with a known right reading."""

import copy
import pickle
from datetime import datetime, timedelta

import pytest

from bilateral_pymc.survey.checks import review
from bilateral_pymc.survey.findings import Finding

STATIONS = "station,x,y\nA,0,0\nB,1200,0\nC,0,1300\n"
RECORDS = "individual,station,occasion,flank\nL1,A,1,L\nL1,B,3,L\nR1,C,2,R\nR2,A,4,R\n"
BASE = {"stations": STATIONS, "detections": RECORDS}
CALENDAR = "station,1,2,3,4\nA,1,1,1,1\nB,0,1,1,1\nC,1,1,0,0\n"
MATRIX = "1,1,1,1\n0,1,1,1\n1,1,0,0\n"
DATES = "station,setup,retrieval,cameras\n" + "".join(
    f"{name},2022-06-01,2022-06-30,2\n" for name in "ABC"
)


def cautions(survey):
    return " ".join(found.text() for found in review(survey) if found.level == "caution")


def with_column(table, header, cells):
    rows = zip(table.splitlines(), [header, *cells], strict=True)
    return "".join(f"{row},{cell}\n" for row, cell in rows)


def test_a_finding_is_a_tuple_of_five_that_keeps_its_items():
    found = Finding("records", "note", "Left out 2 rows", items=["row 2", "row 3"])
    topic, _, _, _, where = found
    assert (topic, where) == ("records", "")
    assert {found} == {("records", "note", "Left out 2 rows", "", "")}
    for kept in (copy.deepcopy(found), pickle.loads(pickle.dumps(found)), found._replace(what="")):
        assert kept.items == ("row 2", "row 3")


def test_a_value_in_the_records_leaves_out_animals_though_stations_have_it_too(read):
    files = {
        "stations": with_column(STATIONS, "block", "NSS"),
        "detections": with_column(RECORDS, "block", "NSSN"),
    }
    survey = read(files, exclude={"block": "N"})
    assert (list(survey.individuals.index), len(survey.stations)) == (["R1"], 3)
    assert "the same value were kept, with their effort (A)" in cautions(survey)
    survey = read(files, exclude={"station": "A"})
    assert (list(survey.individuals.index), len(survey.stations)) == (["L1", "R1"], 2)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("operation", MATRIX.replace(",", ";").replace("1", "TRUE").replace("0", "FALSE")),
        ("effort", CALENDAR[:16] + CALENDAR[16:].replace("1", "True").replace("0", "False")),
    ],
)
def test_effort_may_be_true_and_false(read, name, text):
    files = {"sites": STATIONS, "lynx": RECORDS, name: text}
    assert read(files) == read(BASE | {"effort": CALENDAR})


def test_an_operation_matrix_by_camera_is_added_up(read):
    rows = [row.replace(",", f"__CAM_{n},", 1) for row in CALENDAR.split()[1:] for n in (1, 2)]
    survey = read(BASE | {"effort": "\n".join([",1,2,3,4", *rows])})
    assert survey.effort.tolist() == [[2, 2, 2, 2], [0, 2, 2, 2], [2, 2, 0, 0]]


def test_effort_in_another_shape_is_told_its_shape(refusal):
    long = "station,occasion,cameras\n" + "".join(f"{s},{j},2\n" for s in "ABC" for j in "1234")
    assert "each occasion a column" in refusal(BASE | {"effort": long})
    assert "a row, not a column" in refusal(BASE | {"effort": "1,0,1\n1,1,1\n1,1,0\n1,1,0\n"})


@pytest.mark.parametrize(
    ("header", "cells", "warned"),
    [
        ("paired", ["yes", "no", "yes"], True),
        ("paired", ["no", "no", "no"], False),
        ("layout", ["double", "single", "double"], True),
        ("Camera 2", ["c7", "", "c9"], True),
        ("trail", ["road", "ridge", "road"], False),
    ],
)
def test_a_calendar_of_ones_beside_a_hint_of_pairs(read, header, cells, warned):
    survey = read(BASE | {"effort": CALENDAR, "stations": with_column(STATIONS, header, cells)})
    assert ("seems to speak of pairs" in cautions(survey)) == warned


def test_other_matrices_are_not_taken_for_histories_in_silence(read, refusal):
    foreign = RECORDS.replace("individual,station", "Tier,Ort")
    files = {"grid": STATIONS, "luchse": foreign, "capture_effort": "1,1,1\n0,1,1\n1,1,0\n"}
    assert "no individual and no station column" in refusal(files)
    counts = {"grid": STATIONS, "y": "3,1,0\n0,0,2\n"}
    assert "may be counts" in cautions(read(counts))
    assert "may be counts" not in cautions(read(counts, format="multimark"))


def test_dates_under_an_unknown_header_are_pointed_out(read):
    days = [f"{day}.06.2022" for day in (13, 17, 20, 28)]
    files = BASE | {"cameras": DATES, "detections": with_column(RECORDS, "Datum", days)}
    assert "column 'Datum' holds dates" in cautions(read(files))
    survey = read(files, columns={"date": "Datum"})
    assert (list(survey.detections["occasion"]), cautions(survey)) == ([13, 17, 20, 28], "")


@pytest.mark.parametrize("cells", [("L", "rechts"), ("2022-06-03", "2022-06-09")])
def test_a_few_unread_records_of_new_animals_get_a_caution(read, cells):
    later = "Tier,Ort,Was\nF8,A,{}\nF9,B,{}\n".format(*cells)
    assert "table of records (nachtrag.csv)" in cautions(read(BASE | {"nachtrag": later}))


@pytest.mark.parametrize(
    "header",
    [
        "Site ID,UTM_E,UTM_N,Start Date,End Date",
        "Cam_Site,POINT_X,POINT_Y,First day active,Last day active",
        "Station No.,East,North,Activated,Deactivated",
    ],
)
def test_station_headers_in_plain_words(read, header):
    rows = [f"{row},2022-06-01,2022-06-10" for row in STATIONS.split()[1:]]
    survey = read({"detections": RECORDS, "sites": "\n".join([header, *rows])})
    assert (survey.trap_nights, survey.stations.loc["C"].tolist()) == (30, [0, 1300])


def test_unknown_coordinates_beside_camera_dates_are_asked_for(refusal):
    sites = "station,Ost,Nord,setup,retrieval\nA,0,0,2022-06-01,2022-06-10\n"
    assert "'Ost', 'Nord'" in refusal({"detections": RECORDS, "sites": sites})


def test_flanks_and_sexes_in_other_languages(read):
    records = RECORDS.replace(",L\n", ",Izquierdo\n").replace(",R\n", ",derecho\n")
    records = with_column(records, "sex", ["Hembra", "indet.", "macho", "no data"])
    survey = read(BASE | {"detections": records})
    assert survey.detections.equals(read(BASE).detections)
    assert list(survey.individuals["sex"]) == ["female", "male", "unknown"]


@pytest.mark.parametrize("answers", ["Sí no", "ja nein", "OUI non", "WAHR FALSCH", "Yes! No."])
def test_pairs_are_answered_in_the_team_s_own_words(read, answers):
    pairs = "left;right;same\nL1;R1;{}\nL1;R2;{}\n".format(*answers.split())
    assert list(read(BASE | {"pairs": pairs}).pairs["same"]) == ["yes", "no"]


def test_answers_that_are_unsure_or_misplaced(read, refusal):
    assert "leave it blank" in refusal(BASE | {"pairs": "left,right,same\nL1,R1,maybe\n"})
    pairs = "left,right,chance,same,checked\nL1,R1,1,,yes\nL1,R2,0,no,yes\n"
    assert "1 answer in column 'checked'" in cautions(read(BASE | {"pairs": pairs}))


def test_a_drifting_clock_shows_in_a_few_passes(read):
    photos = "individual,station,time,flank\n"
    for n in range(4):
        moment = datetime(2022, 6, 3, 21) + timedelta(hours=101 * n)
        photos += f"T1,A,{moment},L\nT1,A,{moment + timedelta(seconds=420 + 3 * n)},R\n"
    survey = read({"stations": STATIONS, "cameras": DATES, "photos": photos})
    assert "clocks seem to differ" in cautions(survey)


def test_notes_of_sessions_give_totals(read):
    photos = "individual,station,time,flank,session\n" + "".join(
        f"T{year},A,{year}-06-03 10:00:0{second},L,{year}\n"
        for year in range(2019, 2024)
        for second in range(year - 2017)
    )
    printed = str(read({"stations": STATIONS, "photos": photos}))
    assert "All sessions together: Merged 15 burst or duplicate photos" in printed


@pytest.mark.parametrize(("mark", "area", "warned"), [(-999, 6, False), (255, 9, True)])
def test_a_habitat_raster_with_an_undeclared_mark(read, folder, mark, area, warned):
    grid = "ncols 3\nnrows 3\nxllcorner -500\nyllcorner -500\ncellsize 1000\n" + f"1 1 {mark}\n" * 3
    survey = read(BASE, units="m", habitat=folder({"land.asc": grid}) / "land.asc")
    assert survey.habitat.area == area * 1e6
    assert ("every pixel with a value" in cautions(survey)) == warned


@pytest.mark.parametrize("stations", [STATIONS, with_column(STATIONS, "cameras", "222")])
def test_effort_is_raised_on_request_whatever_a_one_means(read, stations):
    files = {"stations": stations, "effort": CALENDAR, "detections": RECORDS + "T1,B,1,both\n"}
    survey = read(files, correct_effort=True)
    assert (survey.effort[1, 0], survey.trap_nights, len(survey.detections)) == (2, 10, 5)


@pytest.mark.parametrize(("other", "warned"), [("Non-habitat", True), ("grass", False)])
def test_a_mask_whose_classes_deny_habitat_gets_a_caution(read, other, warned):
    cells = [(x, y) for x in (0, 1000, 2000) for y in (0, 1000, 2000)]
    mask = "x,y,habitat\n" + "".join(f"{x},{y},{other if x else 'forest'}\n" for x, y in cells)
    assert ("every pixel is habitat" in cautions(read(BASE | {"mask": mask}))) == warned
