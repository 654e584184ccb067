"""Which header is which column, and which rows a column selects."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bilateral_pymc.cli import main
from bilateral_pymc.files.cells.headers import NAMEABLE, VAGUE, as_declared, rank
from bilateral_pymc.survey.checks import review

GERMAN = {
    "funde": "Luchs;Falle;Datum;ID\nP1;A;2024-03-04;1\nP1;B;2024-03-07;2\n",
    "orte": "Standort;Ost;Nord;Aufbau;Abbau\nA;0;0;2024-03-01;2024-03-10\n"
    "B;1000;0;2024-03-01;2024-03-08\n",
}
COLUMNS = {"individual": "Luchs", "station": ["Falle", "Standort"], "date": "Datum"}
COLUMNS |= {"x": "Ost", "y": "Nord", "setup": "Aufbau", "retrieval": "Abbau"}


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("Snow leopard ID", "individual"),
        ("tiger_name", "individual"),
        ("Camera trap station", "station"),
        ("Site code", "station"),
        ("Date of capture", "date"),
        ("PhotoTime", "time"),
        ("UTM Easting (m)", "x"),
        ("Y_UTM", "y"),
        ("GPS latitude", "latitude"),
        ("Date deployed", "setup"),
        ("Installation Date", "setup"),
        ("Last Operational Date", "retrieval"),
        ("date_removed", "retrieval"),
        ("Photo ID", None),
        ("Observer name", None),
        ("Start time", None),
        ("Camera model", None),
        ("Date checked", None),
    ],
)
def test_a_header_in_plain_words_has_one_meaning(header, column):
    assert [name for name in NAMEABLE if rank(header, name) is not None] == [column] * bool(column)


@settings(max_examples=50, derandomize=True)
@given(st.permutations(["individual", "Animal", "ID", "Luchs", "station"]), st.integers(0, 4))
def test_a_declared_header_is_the_only_one_with_its_column_s_name(header, chosen):
    named = as_declared(header, {"individual": [header[chosen]]})
    assert [i for i, name in enumerate(named) if rank(name, "individual") == 0] == [chosen]


@pytest.mark.parametrize("between", ["\t", ", ", " ;"])
def test_the_words_of_headers_are_no_columns(read, between):
    sites = "Camera ID,UTM Easting,UTM Northing,Installation Date,Removal Date\n"
    sites += "C1,0,0,2024-03-01,2024-03-10\nC2,900,0,2024-03-01,2024-03-10\nTotal,900,0,,\n"
    seen = "Lynx ID,Camera ID,Date of capture,Time\nP1,C2,45355,22:15\n"
    survey = read({"sites": sites.replace(",", between), "seen": seen.replace(",", between)})
    assert (survey.detections.to_numpy().tolist(), survey.trap_nights) == ([["P1", "C2", 4]], 20)
    assert [found.what for found in survey.findings] == ["Not read: a row of totals"]


def test_a_session_written_as_a_decimal_is_the_same_session(read, small):
    small["detections"] = "session,individual,station,occasion\n1.0,a,B2,1\n2.0,a,B2,2\n"
    assert list(read(small | {"sessions": "session,rain\n1,3\n2,4\n"})) == ["1", "2"]


def test_a_row_number_gives_way_to_a_named_animal(read, small):
    assert rank("ID", "individual") == VAGUE
    small["detections"] = "ID,Lynx ID,station,occasion\n1,a,B2,1\n2,a,C3,1\n"
    assert list(read(small).individuals.index) == ["a"]


def test_a_refusal_names_the_columns_sought_and_found(refusal):
    message = refusal(GERMAN)
    assert (
        "funde.csv: if this is the detections table, it has no station and no occasion" in message
    )
    assert "'Luchs', 'Falle', 'Datum' and 'ID'" in message
    assert "orte.csv: if this is the stations table" in message
    assert "--column station=HEADER" in message


def test_the_user_says_which_column_is_which(read, refusal, folder, capsys):
    survey = read(GERMAN, columns=COLUMNS)
    assert survey.detections.to_numpy().tolist() == [["P1", "A", 4], ["P1", "B", 7]]
    assert survey.trap_nights == 18
    assert len(read(GERMAN, columns=COLUMNS, exclude={"Luchs": "nobody"}).detections) == 2
    undated = read(GERMAN, columns=COLUMNS | {"setup": None, "retrieval": None})
    assert "(in 'Aufbau' and 'Abbau'), say which" in review(undated)[0].remedy
    assert "funde.csv has 'Luchs'" in refusal(GERMAN, columns=COLUMNS | {"sex": "Geschlecht"})
    assert "'Luchs' is not a column that is read" in refusal(
        GERMAN, columns={"Luchs": "individual"}
    )
    given = ["station=Falle", "station=Standort"]
    given += [f"{column}={header}" for column, header in COLUMNS.items() if column != "station"]
    assert main(["check", str(folder(GERMAN)), *(f"--column={text}" for text in given)]) == 0
    assert "18 trap nights" in capsys.readouterr().out


def test_a_column_may_be_declared_absent(read, small):
    assert not read(small, columns={"flank": None}, exclude={"station": "A1"}).has_flanks
    assert set(read(small, columns={"sex": None}).individuals["sex"]) == {"unknown"}


def test_two_headers_of_one_meaning_must_be_told_apart(read, refusal, small):
    del small["effort"]
    small["stations"] = "station,x,y,Date set,Date removed,Last working date\n" + "".join(
        f"{name},{x},0,2024-03-01,2024-03-20,2024-03-10\n" for name, x in (("B2", 0), ("C3", 900))
    )
    small["detections"] = "individual,station,occasion\na,B2,1\n"
    assert "--column retrieval=HEADER" in refusal(small)
    assert read(small, columns={"retrieval": "Last working date"}).trap_nights == 20


def test_stations_are_left_out_by_a_column_with_their_records_and_effort(read, small):
    survey = read(small, exclude={"trail": "ridge"})
    assert (list(survey.stations.index), survey.trap_nights) == (["A1", "C3"], 7)
    assert list(survey.detections["individual"]) == ["007", "Zoë"]
    assert [found.what for found in survey.findings] == [
        "Left out 1 station by column 'trail', as asked",
        "Left out 2 rows of records with their stations or cameras",
    ]
    assert read(small, exclude={"Trap": "B2"}) == survey
    assert "lacks a value" in review(read(small, exclude={"trail": "rigde"}))[0].what


def test_one_camera_of_a_pair_is_left_out_with_its_photos(read):
    stations = "station,camera,x,y,setup,retrieval,flash\n" + "".join(
        f"{name[0]},{name},{x},0,2024-03-01,2024-03-02,{flash}\n"
        for name, x, flash in (("A1", 0, "ok"), ("A2", 0, "dead"), ("B1", 900, "ok"))
    )
    photos = "individual,station,camera,time,flank\n"
    photos += "a,A,A1,2024-03-01 22:00,L\na,A,A2,2024-03-01 22:00,R\n"
    survey = read({"stations": stations, "photos": photos}, exclude={"flash": "dead"})
    assert (survey.effort.max(), list(survey.detections["flank"])) == (1, ["left"])
