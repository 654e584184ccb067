"""Damage is refused, a full disk loses no fit, and scratch files do not pile up."""

import errno
import subprocess
import sys
import tempfile
from pathlib import Path

import arviz as az
import h5py
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import bilateral_pymc as bp
from bilateral_pymc.atomic import atomic
from bilateral_pymc.fitting.datatree import save_fit
from bilateral_pymc.results import folder

STORED = Path(__file__).parents[1] / "stored"
DAMAGED = "is not a saved fit, or is damaged"


@pytest.fixture(scope="module")
def idata():
    return bp.open_fit(STORED / "v2" / "fit")


@pytest.fixture(scope="module")
def saved(idata, tmp_path_factory):
    save_fit(idata, path := tmp_path_factory.mktemp("saved") / "posterior.nc")
    return path


def zeroed(content, at, size=4096):
    return (content[:at] + bytes(size) + content[at + size :])[: len(content)]


def test_the_file_is_still_netcdf_for_other_programs(idata, saved, tmp_path):
    assert bp.open_fit(saved).identical(idata)
    assert az.from_netcdf(saved)["posterior"].equals(idata["posterior"])
    xr.load_datatree(saved).to_netcdf(tmp_path / "again.nc")
    assert bp.open_fit(tmp_path / "again.nc").equals(idata)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(0, 1), st.sampled_from(["bit", "block", "cut"]))
def test_damage_anywhere_is_refused(saved, place, kind):
    content = saved.read_bytes()
    at = int(place * (len(content) - 1))
    flipped = content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]
    damaged = {"bit": flipped, "block": zeroed(content, at), "cut": content[: min(at, 60_000)]}
    (path := saved.with_name("damaged.nc")).write_bytes(damaged[kind])
    with pytest.raises(bp.BilateralError, match=DAMAGED):
        bp.open_fit(path)


@pytest.mark.parametrize("release", ["v1", "v2"])
def test_a_damaged_file_of_an_earlier_release_neither_hangs_nor_crashes(release, tmp_path):
    content = (STORED / release / "fit" / "posterior.nc").read_bytes()
    for at in range(0, len(content), 4096):
        (tmp_path / f"{at}.nc").write_bytes(zeroed(content, at))
    code = (
        "import pathlib, bilateral_pymc as bp\n"
        "for path in pathlib.Path().glob('*.nc'):\n"
        "    try: bp.open_fit(path)\n"
        "    except bp.BilateralError as error: print(error)\n"
    )
    run = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 600}
    done = subprocess.run([sys.executable, "-c", code], **run)
    assert (done.returncode, done.stderr) == (0, "")
    assert DAMAGED in done.stdout


def test_a_string_of_absurd_length_is_refused_before_room_is_made_for_it(tmp_path):
    with h5py.File(path := STORED / "v2" / "fit" / "posterior.nc") as root:
        at = root["survey/about"].id.get_offset()
    content = path.read_bytes()
    (tmp_path / "posterior.nc").write_bytes(content[: at + 3] + b"\x01" + content[at + 4 :])
    with pytest.raises(bp.BilateralError, match="some of its text is lost"):
        bp.open_fit(tmp_path)


@pytest.mark.parametrize("way", ["link", "storage"])
def test_a_fit_reads_no_other_file(idata, saved, tmp_path, way):
    idata.to_netcdf(tmp_path / "posterior.nc")
    with h5py.File(tmp_path / "posterior.nc", "r+") as root:
        if way == "link":
            root["more"] = h5py.ExternalLink(saved, "posterior")
        else:
            root.create_dataset("more", (8,), "u1", external=[(saved, 0, 8)])
    with pytest.raises(bp.BilateralError, match="more refers to other data"):
        bp.open_fit(tmp_path)


def test_zeros_among_the_draws_of_a_file_without_a_checksum_are_refused(idata, tmp_path):
    damaged = idata.copy(deep=True)
    damaged["posterior"]["psi"][0, :5] = 0
    damaged.to_netcdf(tmp_path / "posterior.nc")
    with pytest.raises(bp.BilateralError, match="zeros among the draws of psi"):
        bp.open_fit(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on a file's size")
def test_a_write_that_runs_out_of_room_is_an_error_and_leaves_nothing(tmp_path):
    code = (
        "import resource, sys, bilateral_pymc as bp\n"
        "idata, save = bp.open_fit(sys.argv[1]), bp.save_results\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))\n"
        "try: save(idata, sys.argv[2])\n"
        "except OSError as error: print(error)\n"
    )
    line = [sys.executable, "-c", code, STORED / "v2" / "fit", tmp_path]
    done = subprocess.run(line, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert str(tmp_path / "posterior.nc") in done.stdout
    assert not list(tmp_path.iterdir())


def test_a_fit_takes_refuge_wherever_there_is_room(idata, tmp_path, monkeypatch):
    full, roomy = tmp_path / "full", tmp_path / "roomy"

    def save(idata, path):
        if full in path.parents:
            path.write_text("half")
            raise OSError(errno.ENOSPC, "No space left on device")
        save_fit(idata, path)

    full.mkdir()
    roomy.mkdir()
    monkeypatch.chdir(roomy)
    monkeypatch.setattr(tempfile, "tempdir", str(full))
    monkeypatch.setattr(folder, "save_fit", save)
    with pytest.raises(bp.BilateralError, match=r"No space.*\nThe fit was saved in"):
        folder.keep_posterior(idata, full / "out", overwrite=False)
    assert bp.open_fit(next(roomy.iterdir())).equals(idata)
    assert list(full.rglob("*")) == [full / "out"]


def test_a_rerun_clears_our_stale_scratch_files_and_no_others(tmp_path):
    stale = [".0a1b2c3d.posterior.nc", ".0a1b2c3d.deadbeef.posterior.nc", ".deadbeef.summary.csv"]
    others = [".20240131.summary.csv", ".deadbeef.notes.txt", ".posterior.nc"]
    for name in stale + others:
        (tmp_path / name).write_text("half")
    with atomic(tmp_path / "links.csv") as live:
        live.write_text("whole")
        folder.prepare_folder(tmp_path, overwrite=False)
    assert {path.name for path in tmp_path.iterdir()} == {"links.csv", *others}


def test_writing_a_file_clears_what_a_killed_write_left_of_it(tmp_path):
    code = (
        "import os, pathlib; from bilateral_pymc.atomic import atomic\n"
        "with atomic(pathlib.Path('a.json')): os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    assert len(list(tmp_path.iterdir())) == 1
    with atomic(tmp_path / "a.json") as scratch:
        scratch.write_text("{}")
    assert [path.name for path in tmp_path.iterdir()] == ["a.json"]
