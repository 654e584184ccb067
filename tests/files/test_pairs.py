"""The table of settled pairs, and the photos' file names that its sheet lists."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bilateral_pymc.errors import SurveyError
from bilateral_pymc.files import read_survey, write_csv, write_survey
from bilateral_pymc.survey import Sessions
from bilateral_pymc.survey.checks import review
from bilateral_pymc.survey.dataset import from_dataset, to_dataset

STATIONS = "station,x,y\nA,0,0\nB,1000,0\nC,0,1000\n"
FILES = {
    "stations": STATIONS,
    "detections": """individual,station,occasion,flank,sex,age,file name
T1,A,1,both,male,adult,t.jpg
L1,A,1,left,,adult,l1.jpg
L2,C,2,left,male,adult,
=R1,B,2,right,female,adult,r1.jpg
007,A,3,right,,cub,
""",
}
HEAD = "left,right,same,probability,left_stations,left_dates\n"
YEARS = {
    "stations": STATIONS,
    "detections": """session,individual,station,occasion,flank,sex
a,L1,A,1,left,female
a,R1,B,2,right,
a,L2,B,2,left,
b,R1,A,1,right,
b,L1,C,2,left,
c,R1,A,2,right,
d,T1,A,2,both,
""",
}


def rows(table):
    return table.to_numpy().tolist()


def stored(survey, folder):
    write_survey(survey, folder, overwrite=True)
    return read_survey(folder)


def test_a_yes_makes_one_animal_and_a_no_is_kept(read, tmp_path):
    survey = read(FILES | {"pairs": HEAD + "L1,'=R1,Yes\nL2,=R1,no\nL2,7, N\nL1,007,\nold,name,\n"})
    assert survey.kinds.to_dict() == {
        "007": "right", "L1": "identified", "L2": "left", "T1": "identified",
    }  # fmt: skip
    assert survey.individuals.at["L1", "sex"] == "female"
    assert rows(survey.pairs) == [["L1", "=R1", "yes"], ["L2", "007", "no"], ["L2", "=R1", "no"]]
    assert rows(survey.photos) == [
        ["L1", "A", 1, "l1.jpg"], ["L1", "B", 2, "r1.jpg"], ["T1", "A", 1, "t.jpg"],
    ]  # fmt: skip
    assert "3 pairs settled" in str(survey)
    assert any(note.endswith("=R1 is L1.") for note in survey.notes)
    once = stored(survey, tmp_path)
    for again in (once, stored(once, tmp_path), from_dataset(to_dataset(survey))):
        assert again == survey
        assert again.notes == survey.notes
        pd.testing.assert_frame_equal(again.photos, survey.photos)
        pd.testing.assert_frame_equal(again.pairs, survey.pairs)


def test_a_no_counts_in_equality_and_a_blank_sheet_changes_nothing(read):
    assert read(FILES | {"pairs": HEAD + "L1,007,no\n"}) != read(FILES)
    assert (
        read(FILES | {"pairs": HEAD + "L1,007,\n"}) == read(FILES | {"pairs": HEAD}) == read(FILES)
    )


def test_the_sheet_is_read_wherever_it_is_and_rounds_add_up(read, folder, tmp_path):
    first = pd.DataFrame({"left": ["L1"], "right": ["=R1"], "same": ["yes"]})
    write_csv(first, tmp_path / "checked.csv")
    rounds = HEAD + "L1,=R1,yes\nL2,007,\n" + "left,right,same,narrows_N\nL2,007,no\n"
    both = read(FILES | {"pairs": rounds})
    assert len(both.pairs) == 2
    assert both == read(FILES | {"round 2": HEAD + "L2,007,no\n"}, pairs=tmp_path / "checked.csv")
    write_survey(read(FILES, pairs=pd.read_csv(tmp_path / "checked.csv")), tmp_path / "written")
    second = pd.DataFrame({"left": ["L2"], "right": [7], "same": [False]})
    assert both == read_survey(tmp_path / "written", pairs=second)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for path in folder(FILES | {"Pairs": rounds}).iterdir():
            table = pd.read_csv(path, dtype=str).replace("=R1", "R1")
            table.to_excel(book, sheet_name=path.stem, index=False)
    assert list(read_survey(tmp_path / "book.xlsx").pairs["same"]) == ["yes", "no"]


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        ("L1,R9,yes", "row 2: no history is named 'R9'"),
        ("L1,007,no\nL9,007,no", "row 3: no history is named 'L9'"),
        ("007,L1,no", "row 2: left is '007', which has only a right flank"),
        ("T1,007,yes", "row 2: left is 'T1', which is identified already"),
        ("L1,007,yes\nL2,007,yes", "rows 2 and 3: '007' has a yes with two partners"),
        ("L1,007,yes\nL1,=R1,yes", "rows 2 and 3: 'L1' has a yes with two partners"),
        ("L1,007,yes\nL1,007,no", "rows 2 and 3: 'L1' and '007' have both yes and no"),
        ("L2,=R1,yes", "row 2: 'L2' is male and '=R1' is female"),
        ("L1,007,maybe", "row 2: same is 'maybe', not yes, no or blank"),
        (",007,yes", "row 2: left is blank"),
    ],
)
def test_faults_are_refused_by_row(refusal, answers, message):
    assert f"pairs.csv, {message}" in refusal(FILES | {"pairs": HEAD + answers})


def test_a_sheet_without_its_answers_or_a_missing_file_is_refused(refusal, read):
    assert "has no same column" in refusal(FILES | {"pairs": "left,right,verdict\nL1,007,no\n"})
    assert "no such file" in refusal(FILES, pairs="absent.csv")
    assert read(FILES | {"pairs": "station,left,right\nA,c1,c2\n"}) == read(FILES)


def test_an_animal_that_was_left_out_is_no_unknown_name(read, tmp_path):
    survey = read(FILES | {"pairs": HEAD + "L1,007,yes\nL2,007,no\n"}, exclude={"age": "cub"})
    assert survey.kinds["L1"] == "left"
    assert "Not joined: 1 settled pair" in str(survey)
    assert stored(survey, tmp_path) == survey


def test_simultaneous_photos_of_a_joined_pair_are_a_double_record(read):
    photos = (
        "individual,station,time,flank,image\n"
        "L,A,2024-03-01 22:00:00,left,1.jpg\nR,A,2024-03-01 22:00:02,right,2.jpg\n"
    )
    survey = read({"photos": photos, "stations": STATIONS, "pairs": HEAD + "L,R,yes\n"})
    assert rows(survey.detections) == [["L", "A", 1, "both"]]
    assert list(survey.photos["file"]) == ["1.jpg", "2.jpg"]
    assert "Simultaneous" not in str(survey)


def test_joined_pairs_do_not_look_numbered_apart(read):
    seen = "individual,station,occasion,flank\n1,A,1,left\n2,B,1,left\n1,B,2,right\n2,A,2,right\n"
    files = {"detections": seen, "stations": STATIONS}
    assert any("numbered apart" in found.what for found in review(read(files)))
    survey = read(files | {"pairs": HEAD + "1-left,1-right,yes\n2,2,yes\n"}, same_names=False)
    assert list(survey.kinds) == ["identified"] * 2
    assert not any("numbered apart" in found.what for found in review(survey))


def test_a_pair_holds_in_every_session(read, tmp_path):
    files = YEARS | {"pairs": "session,left,right,same\na,L1,R1,yes\na,L2,R1,no\nb,L1,R1,\n"}
    sessions = read(files)
    assert [len(survey.pairs) for survey in sessions.values()] == [2, 2, 2, 0]
    assert sessions["c"].kinds.to_dict() == {"L1": "identified"}
    assert sessions["c"].individuals.at["L1", "sex"] == "female"
    assert "2 pairs settled" in str(sessions)
    assert stored(sessions, tmp_path / "all") == sessions
    assert read_survey(tmp_path / "all" / "c") == sessions["c"]
    for alone in (read(files, session="c"), read_survey(tmp_path / "all", session="c")):
        assert list(alone.kinds) == ["right"]
        assert stored(alone, tmp_path / "one") == alone
    apart = {name: read(files if name == "a" else YEARS, session=name) for name in "abcd"}
    assert Sessions(apart) == sessions


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.permutations(range(3)), st.integers(0, 3), st.sets(st.integers(0, 8)))
def test_a_yes_is_the_same_as_one_name_in_the_records(partner, joined, barred):
    def read(new, pairs=None):
        names = [new.get(name, name) for name in ("L0", "L1", "L2", "R0", "R1", "R2")]
        seen = {"individual": names, "station": "A", "occasion": 1, "flank": list("LLLRRR")}
        stations = pd.DataFrame({"station": ["A", "B"], "x": [0, 1000], "y": 0})
        return read_survey({"detections": pd.DataFrame(seen), "stations": stations}, pairs=pairs)

    answers = {(f"L{cell // 3}", f"R{cell % 3}"): "no" for cell in barred}
    answers |= {(f"L{i}", f"R{partner[i]}"): "yes" for i in range(joined)}
    sheet = [[*pair, same] for pair, same in sorted(answers.items())]
    survey = read({}, pd.DataFrame(sheet, columns=["left", "right", "same"]))
    by_hand = read({right: left for left, right, same in sheet if same == "yes"})
    assert rows(survey.detections) == rows(by_hand.detections)
    assert rows(survey.pairs) == sheet


def test_with_names_per_session_a_pair_is_of_its_own_session(read, tmp_path):
    for row in ("a,L1-a,R1-a,yes", "a,L1,R1,yes"):
        sessions = read(
            YEARS | {"pairs": f"session,left,right,same\n{row}"}, names_per_session=True
        )
        assert sessions["a"].kinds.to_dict() == {"L1-a": "identified", "L2": "left"}
        assert sessions["b"].kinds.to_dict() == {"L1-b": "left", "R1-b": "right"}
        assert sessions["b"].pairs.empty
        assert stored(sessions, tmp_path) == sessions
    with pytest.raises(SurveyError, match="no history is named 'L9'"):
        read(YEARS | {"pairs": "left,right,same\nL9,R1-a,no\n"}, names_per_session=True)
