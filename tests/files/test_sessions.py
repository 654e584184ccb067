"""Several sessions, from columns, folders, secr's files and dates. All values are invented."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bilateral_pymc import Sessions, Survey, plot_layout, read_survey, write_survey
from bilateral_pymc.cli import main
from bilateral_pymc.errors import SurveyError
from bilateral_pymc.survey.checks import review
from bilateral_pymc.survey.dataset import from_dataset, to_dataset

CASES = Path(__file__).parent / "cases"
STATIONS = "station,x,y\nA,0,0\nB,1000,0\nC,0,1000\n"
RECORDS = """session,individual,station,occasion,flank,sex
2,T1,A,1,both,male
2,L1,B,2,left,
10,T1,A,1,left,
10,R1,C,3,right,
"""
EFFORT = "session,station,1,2,3\n" + "".join(
    f"{session},{station},2,2,2\n" for session in (10, 2, 11) for station in "ABC"
)
COLUMNS = {"detections": RECORDS, "stations": STATIONS, "effort": EFFORT}
PHOTOS = """individual,station,time,flank
T1,A,2023-01-03 10:00,both
T1,B,2024-02-02 10:00,left
"""
CAMERAS = "station,setup,retrieval,cameras\n" + "".join(
    f"{station},{dates},2\n"
    for dates, stations in (("2023-01-01,2023-01-10", "ABC"), ("2024-02-01,2024-02-05", "AB"))
    for station in stations
)
DATED = {"photos": PHOTOS, "stations": STATIONS, "cameras": CAMERAS}


def nights(sessions):
    return {name: survey.trap_nights for name, survey in sessions.items()}


def told(sessions, level):
    return " ".join(found.text() for found in review(sessions) if found.level == level)


def seen(*flanks, name="T", sex="unknown"):
    """A survey in which one animal showed these flanks."""
    rows = {"individual": name, "station": "A", "occasion": 1, "flank": list(flanks)}
    stations = pd.DataFrame({"x": [0.0, 9], "y": 0.0}, pd.Index(["A", "B"], name="station"))
    animals = pd.DataFrame({"sex": sex, "premarked": False}, pd.Index([name], name="individual"))
    return Survey(pd.DataFrame(rows), stations, pd.DataFrame(2, [0, 1], [0]).to_numpy(), animals)


def test_a_session_column_with_an_empty_session(read):
    sessions = read(COLUMNS | {"sessions": "session,rain\n11,0.5\n10,2\n2,1\n"})
    assert list(sessions) == ["2", "10", "11"]
    assert [len(survey.detections) for survey in sessions.values()] == [2, 2, 0]
    assert sessions.covariates["rain"].to_dict() == {"2": 1, "10": 2, "11": 0.5}
    assert sessions["11"].has_flanks
    assert "No records   11" in str(sessions)
    assert read(COLUMNS, session=11).trap_nights == 9


def test_flanks_and_sex_carry_across_sessions_but_not_into_one_read_alone(read):
    later, alone = read(COLUMNS)["10"], read(COLUMNS, session=10)
    assert later.kinds.to_dict() == {"R1": "right", "T1": "identified"}
    assert later.individuals.loc["T1"].tolist() == ["male", False, True]
    assert from_dataset(to_dataset(later)) == later
    assert alone.kinds["T1"] == "left"
    assert alone.individuals.loc["T1"].tolist() == ["unknown", False]


@pytest.mark.parametrize(
    ("flanks", "on_file"),
    [
        ([["both"], ["left"]], [False, True]),
        ([["both"], ["both"]], [True, True]),
        ([["left"], ["right"]], [True, True]),
        ([["left", "right"], ["right"]], [False, True]),
        ([["both"], ["left"], ["right"]], [True, True, True]),
        ([["left"], ["left"]], [None, None]),
    ],
)
def test_who_is_on_file(flanks, on_file):
    sessions = Sessions({str(i): seen(*shown) for i, shown in enumerate(flanks)})
    assert [s.individuals.loc["T"].get("on_file") for s in sessions.values()] == on_file


@settings(max_examples=20)
@given(
    st.lists(
        st.sets(st.sampled_from(["left", "right", "both"]), min_size=1), min_size=1, max_size=3
    )
)
def test_an_animal_identified_anywhere_is_identified_everywhere(flanks):
    sessions = Sessions({str(i): seen(*shown) for i, shown in enumerate(flanks)})
    known = set().union(*flanks) not in ({"left"}, {"right"})
    assert all((survey.kinds["T"] == "identified") == known for survey in sessions.values())
    again = Sessions(sessions)
    assert all(again[name].individuals.equals(sessions[name].individuals) for name in again)


def test_sessions_must_agree():
    one = seen("left", sex="male")
    for other, words in [
        (seen("left", sex="female"), "female in b but male in a"),
        (replace(one, units="km"), "differ in the units"),
        (replace(one, detections=one.detections.drop(columns="flank")), "having flanks"),
    ]:
        with pytest.raises(SurveyError, match=words):
            Sessions({"a": one, "b": other})
    with pytest.raises(SurveyError, match="one row for session b"):
        Sessions({"a": one, "b": one}, pd.DataFrame({"rain": [1]}, ["a"]))


def test_names_reused_at_each_site(read):
    files = {
        "detections": "session,individual,station,occasion,flank\nN,1,A,1,both\nS,1,D,1,left\n",
        "stations": "station,x,y,session\nA,0,0,N\nB,900,0,N\nC,0,50000,S\nD,900,50000,S\n",
        "effort": "station,1,2\nA,2,2\nB,2,2\nC,2,0\nD,2,2\n",
    }
    assert nights(read(files)) == {"N": 4, "S": 3}
    assert "merely reused" in told(read(files), "problem")
    apart = read(files, names_per_session=True)
    assert apart["S"].kinds.to_dict() == {"1-S": "left"}
    assert apart["S"].detections["individual"].tolist() == ["1-S"]
    assert not told(apart, "problem")


def test_an_empty_site_is_known_by_its_stations_alone(read):
    stations = "station,x,y,session,days\nA,0,0,N,5\nB,900,0,N,5\nC,0,9000,S,7\nD,900,9000,S,7\n"
    records = "session,individual,station,occasion\nN,1,A,1\n"
    assert nights(read({"stations": stations, "detections": records})) == {"N": 10, "S": 14}


def test_sites_that_share_one_station_table_raise_a_caution(read):
    stations = "station,x,y\n" + "".join(f"S{k},{1000 * k},0\n" for k in range(10))
    rows = "".join(f"{'NS'[k // 5]},T{k // 2}{k // 5},S{k},1\n" for k in range(10))
    files = {"stations": stations, "detections": "session,individual,station,occasion\n" + rows}
    assert "each counts the others' effort" in told(read(files), "caution")


def test_a_session_typed_in_two_ways_raises_a_caution():
    assert "Dry and dry" in told(Sessions({"Dry": seen("left"), "dry": seen("left")}), "caution")


def test_premarked_animals_of_every_session_or_of_one(read, refusal):
    shared = {"individuals": "individual,premarked\nL1,yes\n"}
    sessions = read(COLUMNS | shared)
    assert [s.kinds["L1"] for s in sessions.values()] == ["identified"] * 3
    rows = [line.split() for line in str(sessions).splitlines()[2:6]]
    assert [row[rows[0].index("identified")] for row in rows[1:]] == ["2", "1", "0"]
    assert "1 name occurs in several sessions" in str(sessions)
    assert "row 2: each session has its own" in refusal(COLUMNS | shared, names_per_session=True)
    sessions = read(COLUMNS | {"individuals": "individual,premarked,session\nL1,yes,11\n"})
    assert [s.individuals["premarked"].sum() for s in sessions.values()] == [0, 0, 1]
    assert sessions["2"].kinds["L1"] == "identified"


def test_a_fault_names_its_session_file_and_row(refusal):
    files = COLUMNS | {"detections": RECORDS + "10,T2,Z,1,left,\n12,T3,A,1,left,\n"}
    assert "Session 10: detections.csv, row 6: station 'Z'" in refusal(files)
    assert "Session 12: effort.csv: has no row for session '12'" in refusal(files)
    listing = {"sessions": "session,rain\n2,1\n10,1\n"}
    assert "sessions.csv: has no row for session '11'" in refusal(COLUMNS | listing)


def test_the_table_of_sessions_is_never_passed_over(read, refusal):
    assert "sessions.csv: has no session column" in refusal(COLUMNS | {"sessions": "year\n1\n"})
    effort = "station,1,2,3\nA,2,2,2\nB,2,2,2\nC,2,2,2\n"
    sessions = read(COLUMNS | {"effort": effort, "sessions": "session\n2\n10\nAverage\n"})
    assert "with nothing photographed (Average)" in told(sessions, "caution")


def test_a_folder_each_with_shared_tables(folder, small):
    root = folder({"sessions": "session,rain\nwet,9\ndry,1\n", "stations": small["stations"]})
    header = small["detections"].splitlines()[0]
    for name, records in (("wet", small["detections"]), ("dry", header), ("old", header)):
        (root / name).mkdir()
        (root / name / "detections.csv").write_text(records, "utf-8")
        (root / name / "effort.csv").write_text(small["effort"])
    sessions = read_survey(root)
    assert [(name, len(s.detections)) for name, s in sessions.items()] == [("wet", 4), ("dry", 0)]
    assert "does not list (old)" in told(sessions, "caution")
    assert read_survey(root, session="wet") == sessions["wet"]
    (root / "sessions.csv").write_text("session\nwet\n../wet\n")
    with pytest.raises(
        SurveyError, match=r"row 3: session is '\.\./wet', not the name of a folder"
    ):
        read_survey(root)


def test_secr_with_a_trap_file_each_and_an_empty_session(read):
    files = {
        "s1capt.txt": "1 a 1 A\n1 a 2 B\n2 NONE 4 0\n3 b 1 B\n",
        "s1trap1.txt": "A 0 0 11\nB 90 0 11\n",
        "s1trap2.txt": "A 0 500\nB 90 500\nC 0 590\n",
        "s1trap3.txt": "A 0 900 101\nB 90 900 111\n",
    }
    sessions = read(files, units="m")
    assert nights(sessions) == {"1": 4, "2": 12, "3": 5}
    assert [s.stations.at["A", "y"] for s in sessions.values()] == [0, 500, 900]
    assert read(files, units="m", session=2) == sessions["2"]
    assert "s1trap4.txt" in told(read(files | {"s1trap4.txt": files["s1trap1.txt"]}), "caution")


def test_secr_flanks_in_a_session_that_shows_only_unknown_sexes(read):
    files = {"capt.txt": "1 a 1 A F L\n2 b 1 B U R\n3 NONE 2 0\n", "trap.txt": "A 0 0\nB 90 0\n"}
    sessions = read(files, units="m")
    assert [s.kinds.tolist() for s in sessions.values()] == [["left"], ["right"], []]


def test_counts_on_one_occasion_point_to_passes(read):
    files = {"capt.txt": "1 a 1 A\n1 a 1 A\n1 a 1 B\n", "trap.txt": "A 0 0\nB 90 0\n"}
    assert "these are counts. Fit them with observation='passes'" in told(read(files), "note")


def test_splitting_trims_each_session_to_its_working_days(read, refusal):
    sessions = read(DATED, split=["2022-01-01", date(2023, 7, 1)])
    assert nights(sessions) == {"2023": 30, "2024": 10}
    assert (sessions["2024"].start, sessions["2024"].effort.shape) == (date(2024, 2, 1), (3, 5))
    assert sessions["2024"].detections["occasion"].tolist() == [2]
    assert read(DATED, split="2023-07-01", session=2024).kinds["T1"] == "left"
    assert nights(read(DATED, split="2023-01-05")) == {"2023-01-01": 12, "2023-01-05": 28}
    assert "no date divides" in refusal(DATED, split="2025-01-01")
    assert "have sessions already" in refusal(COLUMNS, split="2023-07-01")


def test_splitting_effort_under_dates(read):
    effort = "station," + ",".join(f"2023-01-0{day}" for day in range(1, 8)) + "\n"
    effort += "".join(f"{station},0,2,2,0,0,2,0\n" for station in "ABC")
    photos = PHOTOS.replace("2024-02-02", "2023-01-06")
    sessions = read({"photos": photos, "stations": STATIONS, "effort": effort}, split="2023-01-05")
    shapes = {name: survey.effort.shape for name, survey in sessions.items()}
    assert shapes == {"2023-01-02": (3, 2), "2023-01-06": (3, 1)}


def test_camera_dates_follow_the_sessions_of_the_photos(read, refusal):
    photos = "individual,station,time,session\nT,A,2023-01-03,wet\nT,B,2024-02-02,dry\n"
    assert list(nights(read(DATED | {"photos": photos})).items()) == [("wet", 30), ("dry", 10)]
    unbroken = CAMERAS + "C,2023-01-02,2024-02-05,1\n"
    message = refusal(DATED | {"photos": photos, "cameras": unbroken})
    assert "row 7: these dates meet the photos of several sessions" in message


def test_the_split_that_the_gap_finding_offers(capsys):
    source = ["check", str(CASES / "two-years"), "--units", "m"]
    main(source)
    assert "--split 2023-08-01" in " ".join(capsys.readouterr().out.split())
    assert main([*source, "--split", "2023-08-01"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("2 sessions")
    assert "problem" not in printed


@pytest.mark.parametrize(("east", "crs"), [(78.1, "EPSG:326"), (99.0, "+proj=laea")])
def test_sites_in_two_zones_share_one_projection(read, east, crs):
    stations = (
        f"station,lon,lat,session\nA,77.9,0,N\nB,77.9,0.01,N\nC,{east},0,S\nD,{east},0.01,S\n"
    )
    records = "session,individual,station,occasion\nN,a,A,1\nS,b,C,1\n"
    sessions = read({"stations": stations, "detections": records})
    assert sessions.crs.startswith(crs)
    for survey in sessions.values():
        assert survey.stations["y"].diff().iloc[1] == pytest.approx(1105.7, rel=0.01)


def test_writing_keeps_any_names_inside_the_folder(read, tmp_path):
    names = ["../up", "=A1", "a/b", "A/B", "con", "9"]
    surveys = dict(zip(names, [*read(COLUMNS).values()] * 2, strict=True))
    sessions = Sessions(surveys, pd.DataFrame({"rain": range(6), "kind": ["NA", "SA"] * 3}, names))
    write_survey(sessions, tmp_path / "out")
    assert read_survey(tmp_path / "out") == sessions
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert "on_file" not in read_survey(tmp_path / "out", session="=A1").individuals


def test_overwriting_leaves_nothing_of_the_old_sessions(read, small, tmp_path):
    sessions, single = read(COLUMNS), read(small)
    write_survey(sessions, tmp_path)
    (tmp_path / "2" / "notes.md").write_text("mine")
    with pytest.raises(SurveyError, match="already holds"):
        write_survey(single, tmp_path)
    write_survey(single, tmp_path, overwrite=True)
    assert read_survey(tmp_path) == single
    assert [path.name for path in tmp_path.glob("*/*")] == ["notes.md"]
    write_survey(sessions, tmp_path, overwrite=True)
    assert read_survey(tmp_path) == sessions


def test_many_sessions_print_a_line_each_and_their_notes_once():
    surveys = {f"site {n}": seen("left", name=f"T{n}") for n in range(6)}
    noted = {name: replace(one, notes=(f"Kept {name[-1]} rows.",)) for name, one in surveys.items()}
    printed = str(Sessions(noted))
    assert sum(line.startswith("site ") for line in printed.splitlines()) == 6
    assert printed.count("Kept") == 1
    assert "site 0 (and, with figures of its own, every other): Kept 0 rows." in printed


def test_each_session_is_plotted():
    figure = plot_layout(Sessions({"$a": seen("left"), "b": seen("both")}))
    assert [axes.get_title() for axes in figure.axes[::2]] == ["$a", "b"]


def test_the_shared_programmes(shared):
    years = read_survey(shared / "landscapes" / "years", units="km")
    assert years.covariates["year"].to_dict() == {"2021": 0, "2022": 1, "2023": 2, "2024": 3}
    birds = read_survey(shared / "secr-fits" / "ovenbirds", units="m")
    assert [survey.effort.shape[1] for survey in birds.values()] == [9, 10, 10, 10, 10]
    assert list(birds["2009"].layers) == ["north", "east"]
