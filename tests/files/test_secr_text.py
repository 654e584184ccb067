"""What secr's text files and masks leave to be worked out. All values are invented."""

import pytest

SPOTS = {"A": (500000, 4100000), "B": (501500, 4100100), "C": (500100, 4101600)}
TRAPS = "".join(f"{name} {x} {y}\n" for name, (x, y) in SPOTS.items())
PLAIN = {"capt.txt": "1 a 1 A\n1 a 2 B\n1 b 2 C\n", "trap.txt": TRAPS}
PIXELS = [(498000 + 1000 * i, 4098000 + 1000 * j) for i in range(6) for j in range(6)]


def captures(header, a, b):
    return PLAIN | {"capt.txt": f"{header}\n1 a 1 A {a}\n1 a 2 B {a}\n1 b 2 C {b}\n"}


def mask(header, *values):
    rows = (f"{x} {y} {values[i % len(values)]}\n" for i, (x, y) in enumerate(PIXELS))
    return PLAIN | {"mask.txt": f"{header}\n{''.join(rows)}"}


def cautions(survey):
    return " ".join(found.text() for found in survey.findings if found.level == "caution")


@pytest.mark.parametrize(
    "header",
    [
        "# Session ID Occasion Detector age sex ",
        "#Session\tID\tOccasion\tDetector\tage\tsex\t",
        "## Session, ID, Occasion, Detector, age, sex\n# ------\n# Mon Mar 04 10:00:00 IST 2024",
        "# Sesión ID Ocasión Trampa edad sexo",
    ],
)
def test_a_commented_header_tells_age_from_sex(read, header):
    survey = read(captures(header, "1 2", "2 1"), female=1)
    assert survey.individuals["sex"].to_dict() == {"a": "male", "b": "female"}
    assert not cautions(survey)


def test_the_sex_is_not_guessed(read, refusal):
    assert "5 and 6 could each be the sex" in refusal(captures("", "1 2", "2 1"), female=1)
    aged = read(captures("# Session ID Occasion Trap age", 1, 2), female=1)
    assert set(aged.individuals["sex"]) == {"unknown"}
    assert "group" in cautions(read(captures("# Session ID Occasion Trap group", 1, 2), female=1))
    assert read(captures("", "3 1", "1 2"), female=1, male=2).individuals["sex"]["a"] == "female"


def test_the_flank_is_not_guessed(read, refusal):
    assert not read(captures("# Session ID Occasion Trap colour", "B", "R")).has_flanks
    assert "read as the flank" in cautions(read(captures("", "B", "R")))
    assert "could each be the flank" in refusal(captures("", "L R", "R L"))


@pytest.mark.parametrize("mark", [" ", "\t", ",", ";"])
@pytest.mark.parametrize("covariates", ["/ 1 40", "/1 40", "/|1|40", "/|1 40", "/ 1|40"])
def test_trap_covariates_under_any_separator(read, mark, covariates):
    rows = "".join(f"{n}|{x}|{y}|1|1|{covariates}\n" for n, (x, y) in SPOTS.items())
    header = "# Exported from a/b\n# Mon Mar 04 10:00:00 2024 \n# Detector  x  y / trail height \n"
    for top, names in (("", ["V1", "V2"]), (header, ["trail", "height"])):
        survey = read(PLAIN | {"trap.txt": top + rows.replace("|", mark)})
        assert survey.stations.loc["C", names].tolist() == [1, 40]
        assert survey.effort.shape == (3, 2)


def test_words_of_one_covariate_stay_together(read):
    def traps(mark, header, *kinds):
        rows = (f"{n}|{x}|{y}|/ {k}\n" for (n, (x, y)), k in zip(SPOTS.items(), kinds, strict=True))
        return read(PLAIN | {"trap.txt": (header + "".join(rows)).replace("|", mark)})

    assert traps("\t", "", "dry forest", "grass", "scrub").stations["V1"]["A"] == "dry forest"
    assert traps(",", "# trap x y / kind\n", *["dry bush"] * 3).stations["kind"]["A"] == "dry bush"
    assert "trap.txt, row 1" in cautions(traps(" ", "", "dry forest 3", "grass 4", "scrub 5"))


@pytest.mark.parametrize(
    ("values", "doubted"), [(("forest", "grass"), False), ((0, 1, 2), True), ((0.2, 0.7), False)]
)
def test_a_masks_habitat_may_be_a_covariate(read, values, doubted):
    survey = read(mask("x y habitat", *values))
    assert survey.boundary.area == pytest.approx(36e6)
    assert list(survey.layers) == ["habitat"]
    assert "so it is a covariate" in str(survey)
    assert bool(cautions(survey)) == doubted


def test_a_masks_commented_header(read):
    survey = read(mask("# x y forest ", 0, 1))
    assert survey.layers["forest"] == survey.layers["V1"]
    assert not cautions(survey)
    assert "holds 0 and 1" in cautions(read(mask("", 0, 1)))


def test_a_mask_of_two_spacings(read):
    coarse = "".join(f"{x} {y}\n" for x, y in PIXELS)
    fine = "".join(f"{500000 + 250 * i} {4100000 + 250 * j}\n" for i in range(8) for j in range(8))
    assert "touch no other" in cautions(read(PLAIN | {"mask.txt": coarse + fine}))


def test_another_sessions_mask(read):
    files = {"capt.txt": "2005 a 1 A\n2006 a 2 B\n", "mask2005.txt": mask("", 5)["mask.txt"]}
    sessions = read(PLAIN | files)
    assert not cautions(sessions["2005"])
    assert "named for another session" in cautions(sessions["2006"])


def test_captures_beside_an_ordinary_station_table(read):
    rows = "".join(f"road,{y},{x},{name}\n" for name, (x, y) in SPOTS.items())
    survey = read(PLAIN | {"trap.txt": None, "sites.csv": "path,y,x,Detector\n" + rows})
    assert survey.stations.loc["B"].to_dict() == {"x": 501500, "y": 4100100, "path": "road"}
    assert survey.detections.equals(read(PLAIN).detections)
    used = read(PLAIN | {"trap.txt": "usage,y,x,Detector\n" + rows.replace("road", "110")})
    assert used.amounts.tolist() == [[1, 1, 0]] * 3


def test_what_a_spreadsheet_does_to_the_files(read, refusal):
    assert read(PLAIN | {"trap.txt": TRAPS.replace("\n", " 111.0\n")}).effort.shape == (3, 3)
    assert "row 4: session is 'NA'" in refusal(PLAIN | {"capt.txt": PLAIN["capt.txt"] + "NA b 1 A"})
    assert "row 4: this row is a total" in refusal(PLAIN | {"trap.txt": TRAPS + "Total 15e5 12e6"})
    pasted = read(mask("x\xa0y\xa0habitat", 1, 1, 1, 1, 1, 0))
    assert pasted.boundary.area == pytest.approx(30e6)
    assert "holds 0 and 1" in cautions(read(mask("# x y soil habitat", "sand 1", "clay 0")))
