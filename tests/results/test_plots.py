import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import logit

import bilateral_pymc as bp


def test_the_map_is_in_animals_per_100_km2_with_a_true_scale_bar(idata):
    axes = bp.plot(idata).axes[0]
    density = float(idata["posterior"]["density"].mean())
    assert axes.images[0].get_array().mean() == pytest.approx(density)
    assert axes.images[0].colorbar.ax.get_ylabel() == "animals per 100 km²"
    assert axes.images[0].get_extent() == pytest.approx([612, 623, 1325, 1336], abs=0.21)
    assert axes.collections[0].get_offsets()[0].tolist() == pytest.approx([615, 1328])
    assert axes.get_xlabel() == "x (km)"
    (bar,) = axes.artists
    assert bar.txt_label.get_text() == f"{bar.size_bar.get_children()[0].get_width():g} km"


def test_each_station_is_named_where_it_stands(idata, survey):
    named = {text.get_text(): text.xy for text in bp.plot(idata, "stations").axes[0].texts}
    assert list(named) == list(survey.stations.index)
    assert np.array([*named.values()]) == pytest.approx(survey.stations.to_numpy() / 1000)


def test_the_pair_plot_gives_the_correlations_and_leaves_nothing_open(idata):
    before = plt.get_fignums()
    titles = [axes.get_title() for axes in bp.plot(idata, "pairs").axes]
    r = np.corrcoef(*(idata["posterior"][name].to_numpy().ravel() for name in ("phi", "p0")))
    assert f"r = {r[0, 1]:.2f}" in titles
    assert plt.get_fignums() == before


def test_default_priors_are_drawn_flat(idata):
    figure = bp.plot(idata, "priors")
    phi = next(axes for axes in figure.axes if axes.get_title().startswith("phi"))
    assert [text.get_text() for text in figure.legends[0].texts] == ["prior", "posterior"]
    assert phi.lines[0].get_ydata() == pytest.approx(1, abs=0.05)


def test_an_effect_has_the_slope_of_its_coefficient(awkward):
    panels = {axes.get_xlabel(): axes for axes in bp.plot(awkward, "effects").axes}
    assert list(panels) == ["bait", "trail", "station, lowest first"]
    x, y = panels["trail"].lines[0].get_data()
    row = bp.summary(awkward).loc["p0_coef[trail]"]
    assert np.polyfit(x, logit(y), 1)[0] == pytest.approx(row["q50"], abs=0.25 * row["sd"])


def test_what_cannot_be_drawn_is_explained(idata):
    with pytest.raises(bp.BilateralError, match="no formula has a covariate"):
        bp.plot(idata, "effects")
    with pytest.raises(bp.BilateralError, match="Choose from: map"):
        bp.plot(idata, "maps")
