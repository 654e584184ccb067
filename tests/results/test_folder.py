"""No result is lost, half-written or left stale."""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace

import pandas as pd
import pytest

import bilateral_pymc as bp
from bilateral_pymc import api
from bilateral_pymc.cli import main
from bilateral_pymc.fitting.datatree import Fitted
from bilateral_pymc.results import folder
from bilateral_pymc.results.report import drawings
from bilateral_pymc.steps import AnimalStep
from bilateral_pymc.survey.findings import Finding

PLAIN = {
    "posterior.nc",
    "summary.csv",
    "links.csv",
    "partners.csv",
    "pairs.csv",
    "findings.csv",
    "verdict.txt",
}


@pytest.fixture
def command(survey, tmp_path):
    bp.write_survey(survey, tmp_path / "survey")
    run = ["--draws", "40", "--tune", "20", "--chains", "1", "--cores", "1", "--seed", "1"]
    return ["fit", str(tmp_path / "survey"), "--out", str(tmp_path / "out"), *run]


def names(path):
    return {file.name for file in path.iterdir()}


def fail(*_, **__):
    raise OSError("No space left on device")


def test_fit_without_a_report_writes_the_tables_and_loads_no_plots(command, tmp_path):
    code = (
        "import sys; from bilateral_pymc.cli import main; status = main(sys.argv[1:]); "
        "heavy = {'arviz_plots', 'matplotlib.pyplot', 'bilateral_pymc.results.report'}; "
        "assert not heavy & set(sys.modules); "
        "sys.exit(status)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, *command, "--no-report"],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "per 100 km" in done.stdout
    assert "Do not rely on this fit yet" in done.stdout
    out = tmp_path / "out"
    assert names(out) == PLAIN
    assert list(pd.read_csv(out / "links.csv")) == ["left", "right", "probability"]
    reopened = bp.summary(bp.open_fit(out)).reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv(out / "summary.csv"), reopened)


@pytest.mark.parametrize("fault", ["results", "file", "unwritable", "region"])
def test_faults_are_found_before_sampling(command, tmp_path, monkeypatch, capsys, fault):
    monkeypatch.setattr(api, "run_fit", lambda *_, **__: pytest.fail("sampling began"))
    out = tmp_path / "out"
    if fault == "results":
        out.mkdir()
        (out / "summary.csv").write_text("earlier")
    elif fault == "file":
        out.write_text("earlier")
    elif fault == "unwritable":  # permissions do not stop root
        monkeypatch.setattr(tempfile, "TemporaryFile", fail)
    else:
        command += ["--region", str(tmp_path / "park.geojson")]
    assert main(command) == 1
    words = {"results": "--overwrite", "region": "park.geojson"}.get(fault, "Cannot write")
    assert words in capsys.readouterr().err


def test_overwriting_leaves_no_stale_file_and_spares_others(idata, tmp_path):
    (tmp_path / "report-figures").mkdir()
    for name in (*folder.DERIVED, "posterior.nc", "notes.txt"):
        (tmp_path / name).write_text("earlier")
    with pytest.raises(bp.BilateralError, match="already holds results"):
        bp.save_results(idata, tmp_path, report=False)
    bp.save_results(idata, tmp_path, report=False, overwrite=True)
    assert names(tmp_path) == PLAIN | {"notes.txt"}
    assert [f.name for f in tmp_path.iterdir() if f.read_bytes() == b"earlier"] == ["notes.txt"]


def test_a_failed_save_keeps_the_earlier_results(idata, tmp_path, monkeypatch):
    bp.save_results(idata, tmp_path, report=False)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    monkeypatch.setattr(folder, "save_fit", lambda _, path: fail(path.write_text("half")))
    with pytest.raises(OSError, match="No space"):
        bp.save_results(idata, tmp_path, overwrite=True)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_the_posterior_is_saved_before_anything_is_drawn(idata, tmp_path, monkeypatch):
    monkeypatch.setattr(drawings, "draw", fail)
    with pytest.raises(OSError, match="No space"):
        bp.save_results(idata, tmp_path)
    assert bp.summary(bp.open_fit(tmp_path)).equals(bp.summary(idata))
    assert names(tmp_path) == PLAIN | {"derived.csv", "density.asc", "density.prj"}


def test_a_folder_taken_during_the_run_loses_neither_fit(command, idata, tmp_path, monkeypatch):
    def fit(*_, **__):
        (tmp_path / "out" / "posterior.nc").write_text("another run's")
        return idata

    monkeypatch.setattr(api, "run_fit", fit)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert main(command) == 1
    assert (tmp_path / "out" / "posterior.nc").read_text() == "another run's"
    (refuge,) = tmp_path.glob("bilateral-*")
    assert bp.summary(bp.open_fit(refuge)).equals(bp.summary(idata))


def test_ctrl_c_keeps_the_draws_so_far(command, tmp_path, monkeypatch, capsys):
    step, calls = AnimalStep.step, iter(range(1000))

    def interrupted(self, point):
        if next(calls) == 45:
            raise KeyboardInterrupt
        return step(self, point)

    monkeypatch.setattr(AnimalStep, "step", interrupted)
    assert main(command) == 130
    assert "marked incomplete" in capsys.readouterr().err
    idata = bp.open_fit(tmp_path / "out")
    assert 20 < idata["posterior"].sizes["draw"] < 40
    assert not Fitted(idata).run.complete
    assert "The run is incomplete" in (tmp_path / "out" / "verdict.txt").read_text("utf-8")


def test_report_needs_a_saved_fit(tmp_path, capsys):
    assert main(["report", str(tmp_path / "nothing")]) == 1
    assert "does not exist" in capsys.readouterr().err
    assert names(tmp_path) == set()


def test_findings_come_before_sampling_and_hidden_places_stay_hidden(
    survey, command, tmp_path, monkeypatch, capsys
):
    unread = Finding("files", "caution", "Not read", "Rename it.", "Tiger Tank.csv")
    bp.write_survey(replace(survey, findings=(unread,)), tmp_path / "survey", overwrite=True)
    monkeypatch.setattr(drawings, "KINDS", ())
    out = tmp_path / "out"

    def shown():
        files = [path for path in out.iterdir() if path.suffix in (".txt", ".html")]
        return capsys.readouterr().out + " ".join(path.read_text("utf-8") for path in files)

    assert main([*command, "--no-report", "--no-locations"]) == 0
    assert shown().startswith("caution  Not read. Rename it.")
    assert main(["report", str(out)]) == 0
    assert "Tiger Tank" not in shown()
    assert "density.asc" not in names(out)
    assert main(["report", str(out), "--locations"]) == 0
    assert "Tiger Tank" in shown()
