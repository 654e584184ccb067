import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import logit

import bilateral_pymc as bp


def test_the_map_shows_the_density_map_in_km(idata):
    axes = bp.plot(idata).axes[0]
    assert axes.images[0].get_array().sum() == pytest.approx(float(idata["posterior"]["N"].mean()))
    assert axes.images[0].get_extent() == pytest.approx([612, 623, 1325, 1336], abs=0.21)
    assert axes.collections[0].get_offsets()[0].tolist() == pytest.approx([615, 1328])
    assert axes.get_xlabel() == "x (km)"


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
    with pytest.raises(bp.BilateralError, match="no covariate"):
        bp.plot(idata, "effects")
    with pytest.raises(bp.BilateralError, match="Choose from: map"):
        bp.plot(idata, "maps")
