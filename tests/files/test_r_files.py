"""Files that R wrote, by r/make.R. All values are invented."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bilateral_pymc import read_survey
from bilateral_pymc.cli import main
from bilateral_pymc.errors import SurveyError
from bilateral_pymc.files.r import objects

R = Path(__file__).parent / "r"
SECR = R / "secr.RData"
AS_TEXT = {
    "detections": "individual,station,occasion,flank,sex\n"
    "Zoë,A,1,both,F\nZoë,B,3,left,\n007,C,2,right,M\nN7,C,4,left,\n",
    "stations": "station,x,y,height,trail,order\nA,500000,4100000,310,TRUE,1\n"
    "B,501500.25,4100100,,FALSE,2\nC,500100,4101600,385,TRUE,3\nD,501600,4101500,290,,4\n",
    "effort": "station,1,2,3,4,5\nA,2,2,2,2,2\nB,2,2,2,2,2\nC,2,2,2,2,2\nD,0,0,1,2,2\n",
}
RECORDS = [["A", "C", 2], ["a", "A", 1], ["a", "B", 2]]


def records(survey):
    return survey.detections.to_numpy().tolist()


def cautions(survey):
    return " ".join(found.text() for found in survey.findings if found.level == "caution")


@pytest.mark.parametrize("name", [*sorted(p.name for p in R.glob("frames-*")), "workspace.RData"])
def test_frames_read_as_their_text_does(name, read, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = read(AS_TEXT, units="m")
    assert read_survey(R / name, units="m") == expected
    assert read({name: (R / name).read_bytes()}, units="m") == expected
    assert not list(tmp_path.iterdir())


def test_a_path_leads_to_one_object(read, capsys):
    file = R / "frames-list.rds"
    tables = {"detections": file / "seen", "stations": file / "sites", "effort": file / "operation"}
    assert read_survey(tables) == read_survey(list(tables.values())) == read(AS_TEXT)
    with pytest.raises(SurveyError, match=r"has no object 'site'. It holds seen, sites and oper"):
        read_survey(tables | {"stations": file / "site"})
    with pytest.raises(SurveyError, match="holds several tables: seen, sites and operation"):
        read_survey(tables | {"stations": file})
    assert main(["check", str(SECR / "plain"), "--units", "m"]) == 0
    assert "4 stations over 3 occasions" in capsys.readouterr().out


def test_a_folders_own_tables_come_before_what_r_saved(read, small):
    survey = read(small | {"analysis.RData": (R / "workspace.RData").read_bytes()})
    assert survey == read(small)
    assert "analysis.RData/detections" in cautions(survey)
    assert read(small | {"broken.rds": b"\x1f\x8b"}) == survey


def test_an_r_file_supplies_what_the_folder_lacks(folder):
    path = folder({"detections": AS_TEXT["detections"]})
    survey = read_survey([path, R / "frames-list.rds" / "sites"])
    assert list(survey.stations.index) == list("ABCD")


@pytest.mark.parametrize("form", ["zoned", "parts", "apart", "unzoned"])
def test_times_are_those_that_r_prints(form):
    survey = read_survey(R / "times.rds" / form)
    assert records(survey) == [["a", "A", 2], ["a", "B", 4], ["b", "C", 5]]
    assert str(survey.start) == "2024-03-08"
    assert ("no known time zone" in cautions(survey)) == (form == "unzoned")


def test_a_capthist_keeps_its_last_empty_occasion():
    survey = read_survey(SECR / "plain")
    assert records(survey) == RECORDS
    assert survey.effort.shape == (4, 3)
    assert survey.individuals["sex"].to_dict() == {"A": "female", "a": "male"}
    assert survey.stations["path"].tolist() == ["road", "ridge", "road", "ridge"]
    assert not survey.findings


def test_counts_usage_and_deaths():
    survey = read_survey(SECR / "counts")
    assert records(survey) == [RECORDS[0]] * 2 + RECORDS
    assert survey.usage.tolist() == [[7, 7, 7], [7, 3.5, 7], [7, 7, 7], [0, 7, 7]]
    assert survey.station_occasions["bait"]["B"].tolist() == [2, 6, 0]
    assert "death or removal in 1 record" in cautions(survey)


def test_the_old_matrix_of_trap_numbers():
    survey = read_survey(SECR / "old")
    assert survey == read_survey(SECR / "plain")
    assert "type multi" in str(survey)


def test_sessions_keep_their_order_usage_and_masks(tmp_path):
    shutil.copy(R / "seasons.RData", tmp_path)
    sessions = read_survey(tmp_path, units="m")
    assert list(sessions) == ["wet", "dry", "cold"]
    assert [len(s.detections) for s in sessions.values()] == [3, 0, 2]
    assert [s.amounts.sum() for s in sessions.values()] == [12, 73.5, 12]
    assert [s.boundary.area / 1e6 for s in sessions.values()] == pytest.approx([36, 42, 48])
    assert list(sessions["dry"].layers) == ["habitat", "soil"]
    assert read_survey(tmp_path, units="m", session="cold").boundary.area == pytest.approx(48e6)


def test_a_capthist_for_each_flank():
    survey = read_survey(SECR / "flanks")
    assert survey.detections["flank"].value_counts().to_dict() == {"left": 3, "right": 2}


def test_a_fitted_model_gives_its_data():
    survey = read_survey(SECR / "fit")
    assert records(survey) == RECORDS
    assert survey == read_survey(SECR / "plain", boundary=SECR / "fit" / "mask")


def test_traps_serve_a_frame_or_a_file_of_captures(folder):
    text = folder({"capt.txt": "1 a 1 A\n1 a 2 B\n1 b 2 C\n"}) / "capt.txt"
    table = folder({"detections": "individual,station,occasion\na,A,1\na,B,2\nb,C,2\n"})
    for captures in (SECR / "captures", text, table):
        survey = read_survey([captures, SECR / "layout"])
        assert (len(survey.detections), survey.amounts.sum()) == (3, 73.5)
        assert list(survey.stations) == ["x", "y", "path", "b1", "b2", "b3"]


def test_simple_features():
    file = R / "sf.RData"
    survey = read_survey(file, units="m", boundary=file / "park", distances={"r": file / "river"})
    assert survey.boundary.area == 1e8
    assert survey.stations["r"].to_numpy() == pytest.approx([1, 2.50025, 1.1, 2.6])


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (SECR, "several capthist objects: .* as in secr.RData/counts"),
        (SECR / "area", "detectors of type polygon"),
        ([SECR / "y", SECR / "layout"], "an array of 2 × 4 × 3"),
        (R / "workspace.RData" / "model", "holds no data frame"),
        (R / "endless.rds", "over 1,000,000 rows"),
    ],
)
def test_refusals(source, words):
    with pytest.raises(SurveyError, match=words):
        read_survey(source)


def test_size_is_limited_after_unpacking(refusal, monkeypatch):
    monkeypatch.setattr(objects, "MAX_FILE_BYTES", 2_000_000)
    assert "unpacks to over 2 MB" in refusal({"a.rds": gzip.compress(b"X\n" + bytes(3_000_000))})
    monkeypatch.setattr(objects, "MAX_TEXTS", 50)
    objects._parse.cache_clear()
    assert "over 50 texts" in refusal({"a.rds": (R / "times.rds").read_bytes()})
    assert "not a file that R saved" in refusal({"a.rds": "station,x,y\n"})


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), name=st.sampled_from(["seasons.RData", "frames-gzip-3.RData"]))
def test_a_file_that_was_cut_short_is_refused(tmp_path_factory, seed, name):
    rng, data = np.random.default_rng(seed), bytearray(gzip.decompress((R / name).read_bytes()))
    at, path = rng.integers(len(data)), tmp_path_factory.mktemp("r") / name
    path.write_bytes(data[:at])
    with pytest.raises(SurveyError, match=name):
        read_survey(path)
