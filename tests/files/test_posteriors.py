"""Other tools' files, read as they are, give the posteriors found without MCMC."""

import pytest

import bilateral_pymc as bp
from bilateral_pymc.files import read_survey

# Distances are in metres, as in the files. Only N's SD is published.
EXACT = {
    "secr": ({"M": 300, "sigma_max": 2000}, {"N": 64.2, "p0": 0.0488, "sigma": 259}, 19.0),
    "spacecap": ({"M": 600, "sigma_max": 10000}, {"N": 211, "p0": 0.0159, "sigma": 1990}, 39.8),
}


@pytest.mark.parametrize("name", ["secr", pytest.param("spacecap", marks=pytest.mark.slow)])
def test_exact_posterior(shared, name):
    settings, means, sd_of_n = EXACT[name]
    summary = bp.summary(bp.fit(read_survey(shared / "formats" / name), **settings, seed=1))
    for parameter, mean in means.items():
        row = summary.loc[parameter]
        assert abs(row["mean"] - mean) <= 4 * row["mcse"] + 0.05 * row["sd"], parameter
    assert summary.loc["N", "sd"] == pytest.approx(sd_of_n, rel=0.15)
