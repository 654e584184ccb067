"""Exports in which one photo has several species, several rows or several opinions."""

import pytest

from bilateral_pymc.files import read_survey
from bilateral_pymc.survey.checks import review

STATIONS = "station,x,y\nA,0,0\nB,1000,0\n"
DEPLOYMENTS = (
    "deploymentID,locationID,latitude,longitude,deploymentStart,deploymentEnd\n"
    + "".join(
        f"{name},{name},{lat},75,2024-01-01T00:00:00Z,2024-01-30T00:00:00Z\n"
        for name, lat in (("A", 11.7), ("B", 11.72))
    )
)
OBSERVED = (
    "observationID,deploymentID,eventStart,eventEnd,mediaID,eventID,observationLevel,count,"
    "individualID,classificationMethod,classifiedBy\n"
)
PROJECT = {
    "deployments": "project_id,deployment_id,placename,longitude,latitude,start_date,end_date\n"
    "7,A,A,75,11.7,2024-01-01,2024-01-30\n8,B,B,75,11.72,2024-01-01,2024-01-30\n"
}
IMAGES = "project_id,deployment_id,timestamp,individual_id,filename,sequence_id\n"
SEQUENCES = "project_id,deployment_id,start_time,individual_id,sequence_id\n"


def names(survey):
    return list(survey.individuals.index)


def cautions(survey):
    return " ".join(found.text() for found in review(survey) if found.level == "caution")


def observations(*rows):
    when = "2024-01-03T01:00:00Z,2024-01-03T01:00:09Z"
    return OBSERVED + "".join(f"{i},A,{when},{row}\n" for i, row in enumerate(rows))


@pytest.mark.parametrize("cell", ["Impala|Leopard", '"leopard, Impala"', "Impala & Leopard"])
@pytest.mark.parametrize("species", ["Leopard", None])
def test_a_photo_with_two_species(read, cell, species):
    seen = f"individual,station,occasion,species\n1,A,1,Leopard\n2,B,1,{cell}\nNone,B,2,Impala\n"
    survey = read({"stations": STATIONS, "detections": seen}, species=species)
    assert (names(survey), survey.species.lower()) == (["1", "2"], "leopard")
    assert any("several species" in found.what for found in survey.findings)


@pytest.mark.parametrize("cell", ["", "Leopad", "Leopard."])
def test_a_named_animal_of_unclear_species_is_not_dropped_quietly(read, cell):
    seen = f"individual,station,occasion,species\n1,A,1,Leopard\n2,B,1,{cell}\n"
    survey = read({"stations": STATIONS, "detections": seen}, species="Leopard")
    assert "Left out 1 row with a named animal whose species is missing" in cautions(survey)


@pytest.mark.parametrize(
    ("rows", "kept", "words"),
    [
        ([",e,event,1,L1,human,", "m,e,media,1,L9,machine,", "m,e,media,1,L1,human,"], 1, "Left"),
        ([",e,event,1,L1,,", "m,e,media,1,L9,,"], 1, "Left out 1 row"),
        (["m,,media,1,L9,machine,", "m,,media,1,L1,human,"], 1, "Left out 1 row"),
        (["m,,media,1,L1,human,one", "m,,media,1,L9,human,other"], 2, "different classifiers"),
        ([",e,event,2,L1,human,", "m,e,media,1,L9,human,"], 2, None),
        (["m,e,media,1,L1,human,one", "m,e,media,1,L9,human,one"], 2, None),
    ],
)
def test_second_opinions_on_a_photo(read, rows, kept, words):
    survey = read({"deployments": DEPLOYMENTS, "observations": observations(*rows)})
    assert names(survey) == ["L1", "L9"][:kept]
    assert words in cautions(survey) if words else not cautions(survey)


def test_camtrap_dp_s_media_name_the_photos(read):
    media = "mediaID,deploymentID,timestamp,filePath,fileName\n" + "".join(
        f"m{i},{at},2024-01-03T01:00:{i}0Z,https://example.org/{i},{i}.jpg\n"
        for i, at in ((0, "A"), (1, "A"), (2, "B"))
    )
    rows = observations(",e,event,1,L1,,", "m1,f,media,1,L2,,")
    survey = read({"deployments": DEPLOYMENTS, "observations": rows, "media": media})
    assert survey.photos[["individual", "file"]].to_numpy().tolist() == [
        ["L1", "0.jpg"],
        ["L2", "1.jpg"],
    ]
    assert not review(survey)


def test_camtrapr_s_file_names(shared):
    photos = read_survey(shared / "formats" / "camtrapR").photos
    assert "StationA__2009-05-07__17-11-00(1).JPG" in set(photos["file"])


def test_every_file_of_images_and_sequences_is_read(read):
    files = PROJECT | {
        "images_1": IMAGES + "7,A,2024-01-03 01:00:00,P1,1.jpg,\n",
        "images_2": IMAGES + "7,A,2024-01-04 01:00:00,P2,2.jpg,\n",
    }
    assert names(read(files)) == ["P1", "P2"]
    files["images_2"] = files["images_2"].replace("individual_id", "Individual ID")
    files["sequences"] = SEQUENCES + "8,B,2024-01-13 01:00:00,P3,s\n"
    files["images_3"] = (
        IMAGES + "8,B,2024-01-13 01:00:00,,3.jpg,s\n8,B,2024-01-13 01:09:00,P3,4.jpg,s\n"
    )
    survey = read(files)
    assert (list(survey.detections["individual"]), review(survey)) == (["P1", "P2", "P3"], [])
    assert list(survey.photos["file"]) == ["1.jpg", "2.jpg", "3.jpg", "4.jpg"]
    files["images_3"] += "8,B,2024-01-13 01:00:02,P9,5.jpg,s\n"
    assert "naming another animal" in cautions(read(files))
