"""Files that could be read in two ways: the data settle it, or the reader says so."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bilateral_pymc.errors import SurveyError
from bilateral_pymc.files import read_survey
from bilateral_pymc.survey.checks import review

CASES = Path(__file__).parent / "cases"
STATIONS = "station,x,y\nA,0,0\nB,1000,0\nC,0,1000\n"
DATES = "station,setup,retrieval\n" + "".join(f"{s},2024-05-01,2024-05-28\n" for s in "ABC")
TRAPS = "A 500000 4100000\nB 501500 4100100\nC 500100 4101600\n"


def case(name, **options):
    in_degrees = (CASES / name / "deployments.csv").exists()
    return read_survey(CASES / name, **{} if in_degrees else {"units": "m"}, **options)


def told(survey, level="caution"):
    return " ".join(found.text() for found in review(survey) if found.level == level)


@pytest.mark.parametrize(
    ("name", "animals", "records", "occasions", "nights", "paired"),
    [
        ("effort-matrix-taken-for-multimark/silent", 2, 3, 8, 26, 0),
        ("effort-matrix-taken-for-multimark/refused", 2, 3, 5, 17, 0),
        ("effort-matrix-taken-for-multimark/named-effort", 2, 3, 8, 26, 0),
        ("occasion-column-overrides-dates/silent", 3, 6, 28, 112, 0),
        ("occasion-column-overrides-dates/refused", 3, 5, 20, 74, 0),
        ("on-off-calendar-read-as-one-camera/silent", 2, 4, 5, 17, 17),
        ("on-off-calendar-read-as-one-camera/refused", 2, 3, 10, 37, 37),
        ("effort-row-per-camera", 2, 3, 10, 37, 37),
        ("descriptive-headers/own-names", 2, 3, 10, 35, 0),
        ("descriptive-headers/renamed", 2, 3, 10, 35, 0),
        ("sex-spelt-another-way", 2, 2, 10, 40, 40),
        ("side-is-flanks-on-file/as-photographed", 58, 191, 60, 2940, 2940),
    ],
)
def test_what_the_data_settle(name, animals, records, occasions, nights, paired):
    survey = case(name)
    assert (len(survey.individuals), len(survey.detections)) == (animals, records)
    assert (survey.effort.shape[1], survey.trap_nights) == (occasions, nights)
    assert (survey.effort == 2).sum() == paired
    assert not told(survey)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("side-is-flanks-on-file/as-saved", "all 157 records of 32 identified animals are both"),
        ("side-is-flanks-on-file/as-saved", "26 histories have one flank"),
        ("pair-clocks-differ", "A: 4 pairs 3,602 s apart and B: 4 pairs 3,602 s apart"),
        ("daylight-only-camera", "(D worked 100 of 240 hours, and never at night)"),
    ],
)
def test_what_gets_a_caution(name, words):
    assert words in told(case(name))


def test_a_few_slips_do_not_hide_flanks_on_file():
    survey = case("side-is-flanks-on-file/as-saved")
    survey.detections.loc[[0, 40], "flank"] = "left"
    assert "which flanks are on file" in told(survey)


def test_oscr_s_separator_is_no_covariate():
    assert list(case("oscr-separator-column").stations) == ["x", "y", "road"]


def test_dates_place_the_records_where_the_effort_has_dates():
    survey = case("occasion-column-overrides-dates/silent")
    assert sorted(survey.detections["occasion"]) == [3, 9, 12, 20, 23, 27]
    assert "disagrees with the date in 6 rows" in told(survey, "note")
    weekly = case("occasion-column-overrides-dates/silent", occasion_days=7)
    assert (weekly.effort.shape[1], weekly.trap_nights) == (4, 112)
    assert "disagrees" not in told(weekly, "note")


def test_dates_that_go_unused_are_mentioned(read):
    seen = "individual,station,occasion,date\na,A,1,2024-05-03\na,A,2,2024-05-12\n"
    files = {"stations": STATIONS, "effort": "station,1,2\nA,1,1\nB,1,1\nC,1,1\n"}
    assert "dates were not used" in told(read(files | {"detections": seen}), "note")
    assert "disagree" in told(read(files | {"detections": seen + "b,A,1,2024-05-20\n"}))
    dated = {"stations": STATIONS, "cameras": DATES, "detections": seen + "b,A,3,\n"}
    assert "Some dates are blank" in told(read(dated))


def test_week_numbers_beside_daily_effort(read):
    weeks = "individual,station,occasion\na,A,1\na,B,2\nb,C,2\nb,C,4\nc,A,3\n"
    files = {"stations": STATIONS, "cameras": DATES, "detections": weeks}
    assert "No record is later than occasion 4" in told(read(files))
    assert not told(read(files, occasion_days=7))


def test_a_matrix_beside_traps_alone_is_never_histories(refusal):
    files = {"traps.txt": TRAPS, "days": "1,1,1,1,1,1\n0,1,1,1,1,1\n1,1,1,0,0,0\n"}
    assert "has no detections" in refusal(files)


@pytest.mark.parametrize(
    "matrix",
    [
        "A,1,1,1\nB,0,1,1\nC,1,1,0\n",
        "trap,1,2,3\nC,1,1,0\nA,1,1,1\nB,0,1,1\n",
        '"","V1","V2","V3"\n"1",1,1,1\n"2",0,1,1\n"3",1,1,0\n',
    ],
)
@pytest.mark.parametrize("name", ["operation", "effort", "usage"])
def test_a_matrix_beside_secr_s_files_is_their_effort(read, matrix, name):
    survey = read({"traps.txt": TRAPS, "capt.txt": "1 a 1 A\n1 b 3 B\n", name: matrix})
    assert (survey.effort > 0).tolist() == [[1, 1, 1], [0, 1, 1], [1, 1, 0]]
    assert list(survey.individuals.index) == ["a", "b"]


PAIRED = "station,camera,x,y\nA,a1,0,0\nA,a2,0,0\nB,b1,1000,0\n"
BOTH = "individual,station,occasion,flank\nT,A,1,both\nT,B,2,left\n"


@pytest.mark.parametrize(
    "effort",
    [
        "station,camera,1,2\nA,a1,1,1\nA,a2,1,0\nB,b1,0,1\n",
        "camera,1,2\na1,1,1\na2,1,0\nb1,0,1\n",
    ],
)
@pytest.mark.parametrize("name", ["effort", "usage"])
def test_a_calendar_with_a_row_per_camera_counts_them(read, effort, name):
    survey = read({"stations": PAIRED, "detections": BOTH, name: effort})
    assert survey.effort.tolist() == [[2, 1], [0, 1]]


def test_a_calendar_of_stations_says_when_their_listed_cameras_worked(read):
    files = {"stations": PAIRED, "detections": BOTH, "effort": "station,1,2\nA,1,1\nB,0,1\n"}
    assert read(files).effort.tolist() == [[2, 2], [0, 1]]
    beside = "station,camera,x,y,1,2\nA,a1,0,0,1,1\nA,a2,0,0,1,0\nB,b1,1000,0,0,1\n"
    assert read({"stations": beside, "detections": BOTH}).effort.tolist() == [[2, 1], [0, 1]]


def test_records_may_name_cameras_in_place_of_stations(read):
    cameras = "station,camera,setup,retrieval\n" + "".join(
        f"{name[0].upper()},{name},2024-05-01,2024-05-02\n" for name in ("a1", "a2", "b1", "c1")
    )
    photos = "individual,camera,time,flank\nT,a1,2024-05-01 22:00,L\nT,a2,2024-05-01 22:00,R\n"
    survey = read({"stations": STATIONS, "cameras": cameras, "photos": photos})
    assert survey.detections.to_numpy().tolist() == [["T", "A", 1, "both"]]


def test_no_remedy_is_offered_that_would_spoil_the_effort(refusal):
    on_off = {"stations": STATIONS, "effort": "station,1,2\nA,1,1\nB,0,1\nC,1,1\n"}
    message = refusal(on_off | {"detections": BOTH})
    assert "name that table usage" in message
    assert "correct-effort" not in message
    idle = "individual,station,occasion\na,B,1\nb,B,1\nc,B,1\n"
    assert "correct-effort" not in refusal(on_off | {"detections": idle})


def test_tables_of_effort_that_disagree(read):
    seen = {"detections": "individual,station,occasion,flank\nT,A,1,left\n"}
    listed = "station,x,y,cameras\nA,0,0,1\nB,1000,0,2\n"
    survey = read(seen | {"stations": listed, "effort": "station,1\nA,2\nB,2\n"})
    assert "two cameras at 1 station to which the station table gives one" in told(survey)
    dates = "station,x,y,setup,retrieval,trap nights\nA,0,0,2024-05-01,2024-05-28,{}\n"
    dates += "B,1000,0,2024-05-02,2024-05-28,27\n"
    assert not told(read(seen | {"stations": dates.format(27)}))
    assert "'trap nights' disagrees" in told(read(seen | {"stations": dates.format(12)}))
    usage = "station,2024-05-01,2024-05-02\nA,1,1\nB,1,1\n"
    survey = read(seen | {"stations": dates.format(27), "usage": usage})
    assert survey.effort.tolist() == [[1, 1], [0, 1]]
    assert "disagree at 1 station" in told(survey)
    assert "Left out 52 trap nights" in told(survey)


def test_a_lost_camera():
    with pytest.raises(SurveyError, match=r"row 5: retrieval is blank.* delete its row"):
        case("lost-camera")
    for exclude in ({"status": "stolen"}, {"station": "D"}):
        survey = case("lost-camera", exclude=exclude)
        assert (len(survey.stations), survey.trap_nights, len(survey.detections)) == (3, 30, 3)


def photos_with_offset(offset, rng, passes):
    """Invent residents' passes at one pair, where the right camera's clock is `offset` fast."""
    rows = []
    for second in rng.integers(0, 26 * 86400, passes).tolist():
        name, sides = f"T{rng.integers(3)}", rng.choice(["L", "R", "LR"])
        for side in sides:
            late = (offset + int(rng.integers(3))) * (side == "R")
            moment = datetime(2024, 5, 1, 13) + timedelta(seconds=second + late)
            rows.append((name, "A", moment, side))
    photos = pd.DataFrame(rows, columns=["individual", "station", "time", "flank"])
    stations = pd.DataFrame({"station": ["A", "B"], "x": [0, 1000], "y": 0})
    return read_survey({"photos": photos, "stations": stations})


def test_clocks_are_suspected_when_they_differ_and_not_otherwise():
    rng = np.random.default_rng(1)
    for offset in (300, -3600, 12 * 3600, 24 * 3600):
        assert "clocks seem to differ" in told(photos_with_offset(offset, rng, 30))
    for passes in [10, 30, 100, 300] * 3:
        assert "clocks" not in told(photos_with_offset(0, rng, passes))


@pytest.mark.parametrize(
    "extra",
    [
        "Tier;Ort;Tag\na;A;1\nb;B;2\nb;A;2\n",
        "1 z 1 A\n1 y 2 B\n1 y 2 A\n",
        "animal,date,gate\nq,2024-05-01,7\n",
    ],
)
def test_unread_records_are_never_just_a_note(read, extra):
    files = {"stations": STATIONS, "detections": "individual,station,occasion\na,A,1\nb,B,1\n"}
    assert "looks like a table of records (more.txt)" in told(read(files | {"more.txt": extra}))


@pytest.mark.parametrize("extra", ["7,7,6\n0,3,7\n7,7,7\n", b"individual\0,station\n"])
def test_an_unread_matrix_or_a_damaged_table_gets_a_caution(read, extra):
    assert "(more.csv" in told(read({"traps.txt": TRAPS, "capt.txt": "1 a 1 A\n", "more": extra}))


def test_later_sheets_of_records_are_pointed_out(folder):
    path = folder({"stations": STATIONS})
    with pd.ExcelWriter(path / "detections.xlsx") as book:
        for month in ("May", "June"):
            records = pd.DataFrame({"individual": [month], "station": "A", "occasion": 1})
            records.to_excel(book, sheet_name=month, index=False)
    assert "(detections.xlsx: June)" in told(read_survey(path))


@pytest.mark.parametrize(
    ("name", "records", "words"),
    [
        ("detections", "individual,station,occasion\nT1,A,1\nT-01,B,1\n", "(T-01 or T1)"),
        ("detections", "individual,station,occasion,count\na,A,1,3\n", "seems to count them"),
        ("detections", "animal,Lynx ID,station,occasion\nlynx,a,A,1\n", "'Lynx ID' could be"),
        ("detections", "id,station,date,time\na,A,2024-05-02,2024-05-09 10:00\n", "disagrees"),
        ("both seasons", "individual,station,occasion\na,A,1\n", "taken to be both"),
        ("left", "individual,station,occasion,flank\na,A,1,R\n", "right flanks from a file"),
        ("detections", "z,B,2\nindividual,station,occasion\na,A,1\n", "Full rows above"),
    ],
)
def test_doubtful_records_get_a_caution(read, name, records, words):
    assert words in told(read({"stations": STATIONS, name: records}))


def test_a_third_sex_code_is_not_taken_for_the_other_sex(refusal):
    seen = "individual,station,occasion,sex\na,A,1,H\nb,A,1,M\nc,A,1,J\n"
    assert "sex is 'J'" in refusal({"stations": STATIONS, "detections": seen}, female="H")


def test_degrees_beside_x_and_y_must_agree(read):
    def stations(slip):
        return "station,x,y,lon,lat\n" + "".join(
            f"S{i}{j},{500_000 + 1090 * i + slip * (i == j == 1)},{1105 * j},75.0{i},11.0{j}\n"
            for i in range(3)
            for j in range(3)
        )

    files = {"detections": "individual,station,occasion\na,S00,1\n"}
    assert "longitude" not in told(read(files | {"stations": stations(0)}))
    assert "most of all at station S11" in told(read(files | {"stations": stations(1000)}))
