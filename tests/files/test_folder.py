import io
import json
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bilateral_pymc.errors import SurveyError
from bilateral_pymc.examples import example_folder
from bilateral_pymc.files import read_survey


def test_small_survey(read, small):
    survey = read(small | {"truth.json": "{}", "README.md": "# Hello"})
    assert survey.detections.to_numpy().tolist() == [
        ["007", "B2", 1, "both"],
        ["007", "C3", 2, "left"],
        ["N7", "B2", 3, "left"],
        ["Zoë", "C3", 3, "right"],
    ]
    assert survey.individuals["sex"].to_dict() == {"007": "male", "N7": "female", "Zoë": "unknown"}
    assert survey.kinds.tolist() == ["identified", "left", "right"]
    assert survey.stations.loc["A1"].tolist() == [1000.5, 2000.25, "road"]
    assert survey.effort.tolist() == [[0, 2, 2, 2], [2, 2, 1, 0], [2, 2, 2, 2]]
    assert (survey.units, survey.crs, survey.boundary, survey.notes) == (None, None, None, ())


def head(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


SAVED_AS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf16 tabs": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": lambda t: t.encode("utf-16-be"),
    "cp1252": lambda t: t.encode("cp1252"),
    "decomposed": lambda t: t.replace("ë", "e\u0308"),
    "semicolons": lambda t: "sep=;\n" + t.replace(",", ";").replace(".", ","),
    "thousands": lambda t: t.replace(",", ";").replace("000.", ".000,"),
    "quoted thousands": lambda t: t.replace("2000.25", '"2,000.25"'),
    "cr": lambda t: t.replace("\n", "\r"),
    "cr cr lf": lambda t: t.replace("\n", "\r\r\n"),
    "titles": lambda t: "Survey, 2024\n\n" + t,
    "blank rows": lambda t: t.replace("\n", "\n,,\n\n"),
    "spaces": lambda t: t.replace(",", "\xa0 , "),
    "empty columns": lambda t: t.replace("\n", ",,\n"),
    "header again": lambda t: t + t.partition("\n")[0],
    "headers": head(lambda h: h.upper().replace("TRAIL", "trail").replace("X,Y", "X (m),Y (m)")),
    "labels": lambda t: t.replace(",both,male", ",B,M").replace(",left,", ",LEFT,"),
    "full width": lambda t: t.replace("1000.5", "１０００．５").replace("both", "ｂｏｔｈ"),
    "station case": lambda t: t.replace("007,C3", "007,c3"),
    "floats": lambda t: t.replace(",3,left", ",3.0,left"),
    "effort headers": head(lambda h: h.replace(",1,2,3,4", ",X1,X2,X3,X4")),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_files_as_people_save_them(read, small, save):
    assert read({name: save(text) for name, text in small.items()}) == read(small)


def test_code_pages(read, refusal, small):
    mixed = small["detections"].encode() + "Zoë,C3,4,right,".encode("cp1252")
    survey = read(small | {"detections": mixed})
    assert survey.detections["individual"].tolist()[-2:] == ["Zoë", "Zoë"]
    assert "Windows-1252" in survey.notes[0]
    small["detections"] = small["detections"].replace("Zoë", "Маша").encode("cp1251")
    assert "Маша" in read(small, encoding="cp1251").individuals.index
    assert "--encoding" in refusal(small)


def test_levels_in_another_case_are_one_level(read, small):
    survey = read(small | {"stations": "station,x,y,trail\nA1,0,0,road\nB2,0,1,Road\nC3,1,1,road"})
    assert survey.stations["trail"].tolist() == ["road"] * 3
    assert "'Road' is 'road'" in survey.notes[0]


def test_row_numbers_taken_for_names_are_pointed_out(read, small):
    rows = "".join(f"{i},cat,C3,1\n" for i in range(6))
    survey = read(small | {"detections": "id,name,station,occasion\n" + rows})
    assert "columns not used: name" in survey.notes[0]
    assert "caution  No animal was recorded twice" in str(survey)


def test_workbook_files_and_frames(read, small, folder, tmp_path):
    clean = read(small)
    frames = {
        name: pd.read_csv(io.StringIO(text), keep_default_na=False) for name, text in small.items()
    }
    with pd.ExcelWriter(tmp_path / "field.xlsx") as book:
        pd.DataFrame({"notes": ["by the field team"]}).to_excel(book, sheet_name="Read me")
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name.title(), index=False, startrow=2, startcol=1)
    assert read_survey(tmp_path / "field.xlsx") == clean
    assert read_survey(tmp_path) == clean
    assert read_survey(sorted(folder(small).iterdir())) == clean
    assert read_survey(frames | {"stations": frames["stations"].set_index("station")}) == clean
    assert read({f"{name}.tsv": text.replace(",", "\t") for name, text in small.items()}) == clean


def test_workbook_keeps_the_zeros_it_shows(folder, small):
    path = folder(small | {"detections": None})
    book = openpyxl.Workbook()
    book.active.append(["individual", "station", "occasion"])
    book.active.append([7, "B2", 1])
    book.active["A2"].number_format = "000"
    book.save(path / "detections.xlsx")
    assert read_survey(path).individuals.index.tolist() == ["007"]


def test_without_effort_or_flanks(read, small):
    detections = "individual,station,occasion\na,B2,5\na,B2,5\n"
    survey = read(small | {"effort": None, "detections": detections})
    assert survey.effort.tolist() == [[2] * 5] * 3
    assert list(survey.detections) == ["individual", "station", "occasion"]
    assert len(survey.detections) == 2
    assert "to have worked throughout" in survey.notes[0]
    assert "Kept 1 repeat" in survey.notes[1]


def test_a_cameras_column_gives_the_effort(read, small):
    stations = "station,x,y,cameras\nA1,0,0,1\nB2,0,1,2\nC3,1,1,1\n"
    survey = read(small | {"effort": None, "stations": stations})
    assert survey.effort.tolist() == [[1] * 3, [2] * 3, [1] * 3]


def test_effort_is_matched_by_name_and_number(read, small):
    shuffled = "station,4,3,2,1\nC3,2,2,2,2\nB2,NA,1,2,2\nA1,2,2,2,0\n"
    assert read(small | {"effort": shuffled}) == read(small)


def test_covariates(read, small):
    survey = read(
        small
        | {
            "stations": "station,x,y, Height M ,trail\nA1,0,0,NA,\nB2,0,1,2.5,7\nC3,1,1,,road\n",
            "occasions": "occasion,moon\n3,0.5\n1,0.25\n",
            "station_occasions": "station,occasion,bait\nC3,2,fish\n",
        }
    )
    np.testing.assert_array_equal(survey.stations["Height M"], [np.nan, 2.5, np.nan])
    assert survey.stations["trail"].fillna("blank").tolist() == ["blank", "7", "road"]
    np.testing.assert_array_equal(survey.occasions["moon"], [0.25, np.nan, 0.5, np.nan])
    assert survey.station_occasions["bait"].dropna().to_dict() == {("C3", 2): "fish"}
    assert len(survey.station_occasions) == 12


def test_listed_animals(read, small):
    listed = "individual,sex,premarked\nzoë,F,\ncollared,M,yes\nN7,,yes\nghost,F,no\n"
    survey = read(small | {"individuals": listed})
    assert survey.individuals.index.tolist() == ["007", "N7", "collared", "zoë"]
    assert survey.individuals["sex"].tolist() == ["male", "female", "male", "female"]
    assert survey.kinds.tolist() == ["identified"] * 3 + ["right"]
    assert "ghost" in survey.notes[-1]
    totals = [line.split()[-1] for line in str(survey).splitlines()[3:8]]
    assert totals == ["2", "1", "0", "1", "1"]  # the last is pre-marked, with no record


def test_the_flank_column_can_be_named(read, refusal, small):
    renamed = small | {"detections": small["detections"].replace("flank", "lado")}
    assert "flank_column='lado'" in refusal(renamed)
    assert read(renamed, flank_column="Lado") == read(small)
    assert "no flank column 'lado'" in refusal(small, flank_column="lado")


def test_a_file_per_flank(read, refusal, small):
    files = small | {
        "detections": None,
        "left": "individual,station,occasion\n1,B2,1\n1,B2,3\n2,C3,1\n",
        "right": "individual,station,occasion\n1,B2,1\n1,B2,3\n3,C3,1\n",
    }
    assert "--separate-names" in refusal(files)
    apart = read(files, same_names=False).kinds.to_dict()
    assert apart == {"1-left": "left", "1-right": "right", "2": "left", "3": "right"}
    # On occasion 3 only one camera worked, so those two records were two passes.
    flanks = read(files, same_names=True).detections["flank"].tolist()
    assert flanks == ["both", "left", "right", "left", "right"]


@pytest.mark.parametrize(
    ("name", "kinds", "records", "shape"),
    [("ocelot", [9, 9, 12], 88, (26, 98)), ("bobcat", [15, 14, 13], 90, (30, 187))],
)
def test_real_folders(shared, name, kinds, records, shape):
    survey = read_survey(shared / "surveys" / name)
    assert survey.kinds.value_counts().sort_index().tolist() == kinds
    assert (len(survey.detections), survey.effort.shape, survey.notes) == (records, shape, ())


def test_version_stamps(refusal, read, small):
    assert "Upgrade" in refusal(small | {"survey.json": json.dumps({"format_version": 4})})
    assert "damaged" in refusal(small | {"survey.json": '{"format_version": 1, "units": []}'})
    assert read(small | {"survey.json": '{"team": "north"}'}) == read(small)


@pytest.mark.parametrize("source", [3, None, pd.DataFrame(), {"detection": "a"}, "no/such/folder"])
def test_what_is_not_a_survey(source):
    with pytest.raises(SurveyError):
        read_survey(source)


def test_a_hand_written_stamp_names_the_survey(tmp_path):
    folder = shutil.copytree(example_folder("three-stations"), tmp_path / "valley")
    about = {"format_version": 2, "field_files": True, "species": "Lynx", "start": "2024-01-15"}
    (folder / "survey.json").write_text(json.dumps(about))
    survey = read_survey(folder)
    assert (survey.name, survey.species, str(survey.start)) == ("valley", "Lynx", "2024-01-15")
    (folder / "survey.json").write_text(json.dumps(about | {"start": "15/01/2024"}))
    with pytest.raises(SurveyError, match="Write start like"):
        read_survey(folder)
