"""Each warning fires on a survey built to deserve it, and none on the paper's scenario."""

from dataclasses import replace

import arviz
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bilateral_pymc as bp
from bilateral_pymc.fitting.convergence import shortfall
from bilateral_pymc.results.convergence import sampling
from bilateral_pymc.results.point import Point
from bilateral_pymc.results.verdict import UNCHECKED, Verdict, quick_verdict, warnings_for
from bilateral_pymc.survey.findings import Finding

BRIEF = {"draws": 60, "tune": 60}
FEW = {"draws": 20, "tune": 0}  # for checks that read only the data


def flagged(idata):
    points = [point for point in quick_verdict(idata).points if point.level != "ok"]
    assert all(point.remedy for point in points)
    return {point.topic: str(point) for point in points}


def with_records(survey, detections):
    individuals = survey.individuals.loc[detections["individual"].unique()]
    return replace(survey, detections=detections.reset_index(drop=True), individuals=individuals)


@pytest.mark.slow
def test_the_papers_scenario_passes_every_check(shared, quick_fit):
    survey = bp.read_survey(shared / "surveys" / "paper-a")
    idata = quick_fit(survey, M=400, draws=1000, tune=400, chains=4)
    verdict = bp.verdict(idata)
    assert [point for point in verdict.points if point.level != "ok"] == []
    assert len(verdict.points) == 9
    assert verdict.headline == "The checks found nothing wrong."
    assert warnings_for(idata) == []


def test_a_short_run_of_a_good_survey_has_only_that_fault(idata):
    idata = idata.isel(chain=[0], missing_dims="ignore")
    assert list(flagged(idata)) == ["convergence"]
    assert str(bp.verdict(idata)).startswith("Do not rely on this fit yet: it has 1 problem")


def test_chains_that_stick_in_a_tail_have_not_converged():
    halves = np.random.default_rng(0).normal(size=(8, 500))
    mixed = arviz.from_dict({"posterior": {"N": halves.reshape(4, -1)}})
    order = np.argsort(halves < np.quantile(halves, 0.95, axis=1, keepdims=True), kind="stable")
    sticky = mixed.copy(deep=True)
    sticky["posterior"]["N"].values = np.take_along_axis(halves, order, 1).reshape(4, -1)

    row = bp.summary(sticky).loc["N"]
    assert row["ess_bulk"] >= 400 and row["r_hat"] <= 1.01
    assert [point.level for point in sampling(mixed)] == ["ok"]
    assert [point.level for point in sampling(sticky)] == ["problem"]
    assert shortfall(sticky) > 2


def test_fit_prints_the_findings_first_and_raises_the_warnings(survey, capsys):
    survey = replace(survey, findings=(Finding("files", "caution", "Not read"),))
    with pytest.warns(bp.BilateralWarning) as caught:
        bp.fit(survey, draws=3, tune=5, chains=1, cores=1, seed=1)
    assert any("too few draws" in str(warning.message) for warning in caught)
    assert capsys.readouterr().out.startswith("caution  Not read.")


@pytest.mark.parametrize(
    ("topic", "settings", "words"),
    [
        ("M", {"M": 62}, "M = 62"),
        ("sigma_max", {"sigma_max": 0.75}, "sigma_male presses"),
        ("buffer", {"buffer": 1.0}, "narrows to 1.00 km, under 3 sigma"),
    ],
)
def test_a_tight_limit(survey, quick_fit, topic, settings, words):
    assert words in flagged(quick_fit(survey, **BRIEF, **settings))[topic]


def test_a_limit_set_too_low_for_a_rate_of_passes(quick_fit):
    design = bp.grid_design(4, 4, spacing=1, occasions=20, margin=2)
    survey, _ = bp.simulate(design, N=30, p0=2.0, phi=0.6, sigma=0.6, observation="passes", seed=1)
    found = flagged(quick_fit(survey, observation="passes", p0_max=1, **BRIEF))
    assert "presses on its upper limit, 1 per occasion" in found["p0 limit"]
    assert "--p0-max" in found["p0 limit"]


@pytest.mark.parametrize(
    ("flank", "words"), [("both", "no single-flank record"), ("left", "no double record")]
)
def test_records_of_one_kind(survey, quick_fit, flank, words):
    idata = quick_fit(with_records(survey, survey.detections.assign(flank=flank)), **FEW)
    assert words in flagged(idata)["phi and p0"]
    assert bp.links(idata).empty
    assert (bp.partners(idata)["no_partner"] == 1).all()


def test_the_bobcats_have_one_camera_and_no_sex(shared, quick_fit):
    found = flagged(quick_fit(bp.read_survey(shared / "surveys" / "bobcat"), **FEW))
    assert "phi and p0 are not separately identified" in found["phi and p0"]
    assert "N is still identified" in found["phi and p0"]
    assert "No sex was recorded" in found["sex"]


def test_stations_too_far_apart_for_a_spread_of_distances(quick_fit):
    design = bp.grid_design(6, 6, spacing=10, occasions=30, margin=5)
    survey, _ = bp.simulate(design, N=200, p0=0.3, phi=0.6, sigma=0.8, seed=1)
    found = flagged(quick_fit(survey, **FEW))
    assert "p0 and sigma are not separately identified" in found["distances"]
    assert "few spatial recaptures: 0" in found["recaptures"]


def test_few_spatial_recaptures_in_all_or_of_one_sex(survey, quick_fit):
    rows = survey.detections
    found = flagged(quick_fit(with_records(survey, rows[rows["occasion"] <= 7]), **FEW))
    assert "few spatial recaptures" in found["recaptures"]
    assert "distances" not in found
    female = (survey.individuals["sex"] == "female")[rows["individual"]].to_numpy()
    rows = rows[~(female & rows["individual"].duplicated())]
    found = flagged(quick_fit(with_records(survey, rows), **FEW))
    assert "only 0 of females" in found["recaptures"]


@pytest.mark.parametrize("occasions", [7, 1000], ids=["few in all", "enough of males"])
def test_a_tie_is_always_owned_up_to(survey, quick_fit, occasions):
    rows = survey.detections.query("occasion <= @occasions")
    female = (survey.individuals["sex"] == "female")[rows["individual"]].to_numpy()
    rows = rows[~(female & rows["individual"].duplicated())]
    found = flagged(quick_fit(with_records(survey, rows), **FEW))["recaptures"]
    assert ("few spatial recaptures:" in found) == (occasions == 7)
    assert "The sexes' sigmas are tied, because females" in found


def test_one_sex_is_explained(survey, quick_fit):
    females = replace(survey, individuals=survey.individuals.assign(sex="female"))
    assert "Only females were recorded" in flagged(quick_fit(females, **FEW))["sex"]
    assert "sex" not in flagged(quick_fit(survey, sex=False, **FEW))


@pytest.mark.parametrize(("rule", "linked"), [("link", 1), ("forbid", 0)])
def test_a_pair_that_shares_occasions_is_listed_under_either_rule(survey, quick_fit, rule, linked):
    rows = pd.DataFrame(
        [(flank[0], "S015", night, flank) for flank in ("left", "right") for night in range(1, 6)],
        columns=survey.detections.columns,
    )
    added = pd.DataFrame(
        {"sex": "male", "premarked": False}, pd.Index(["l", "r"], name="individual")
    )
    survey = replace(
        survey,
        detections=pd.concat([survey.detections, rows], ignore_index=True),
        individuals=pd.concat([survey.individuals, added]),
    )
    idata = quick_fit(survey, same_occasion=rule, **BRIEF)
    assert "l with r (5×)" in flagged(idata)["shared occasions"]
    pair = bp.links(idata).set_index(["left", "right"]).loc["l", "r"]
    assert pair.tolist() == pytest.approx([linked, 5], abs=0.05)

    # The predictive check reads the pair as the fit does: five double records, or ten singles.
    flanks = survey.detections["flank"].value_counts()
    share = (flanks["both"] + 5 * linked) / (flanks.sum() - 5 * linked)
    assert np.isclose(bp.posterior_predictive(idata)["observed_data"]["both_share"], share)


def test_each_survey_of_a_hand_written_model_is_checked(survey):
    with pm.Model() as model:
        p0 = pm.Uniform("p0")
        for name, M in {"north": 60, "south": 200}.items():
            psi = pm.Uniform(f"psi_{name}")
            bp.BilateralSCR(name, survey, psi=psi, p0=p0, phi=0.45, sigma=0.65, M=M)
    with pytest.warns(bp.BilateralWarning) as caught:
        idata = bp.sample(model, draws=60, tune=60, chains=1, cores=1, seed=1, progress=False)
    pressed = [str(w.message) for w in caught if "presses" in str(w.message)]
    assert [message[:23] for message in pressed] == ["Survey north: N presses"]
    assert "Survey south: N stays clear" in str(bp.verdict(idata))


def test_faults_of_the_data_reach_the_warnings_with_or_without_places(survey):
    stations = survey.stations.copy()
    stations.loc["S015", "x"] += 20_000
    unread = Finding("files", "caution", "Not read", "Rename it.", "Tiger Tank.csv")
    survey = replace(survey, stations=stations, findings=(unread,))
    with pytest.warns(bp.BilateralWarning) as caught:
        idata = bp.fit(survey, buffer=4, draws=5, tune=5, chains=1, cores=1, seed=1, progress=False)
    text = " ".join(str(warning.message) for warning in caught)
    assert all(words in text for words in ("station S015", "Tiger Tank", "outside that boundary"))
    discreet = " ".join(map(str, quick_verdict(idata, locations=False).warnings))
    assert all(words in discreet for words in ("implausibly far", "Not read"))
    assert not any(place in discreet for place in ("S015", "Tiger Tank"))


def test_counts_that_were_cut_to_one_record(survey, quick_fit):
    rows = survey.detections.assign(occasion=1)
    pooled = replace(survey, detections=rows, effort=survey.effort[:, :1])
    assert "--observation passes" in flagged(quick_fit(pooled, **FEW))["counts"]


def test_an_unchecked_fit_does_not_get_the_clean_headline():
    sound = Point("convergence", "ok", "The chains converged.")
    assert Verdict((UNCHECKED, sound)).headline.startswith("Only partly checked")
    assert Verdict((Point("fit", "ok", "It fits."), sound)).headline.endswith("nothing wrong.")
