"""The estimate that is quoted: the mean or, where N is skewed, the median."""

import re

import numpy as np
import pandas as pd
import pytest

import bilateral_pymc as bp
from bilateral_pymc.results.answer import answer
from bilateral_pymc.results.derived import derived
from bilateral_pymc.results.headline import headline_of
from bilateral_pymc.results.report import render
from bilateral_pymc.results.verdict import quick_verdict
from bilateral_pymc.results.whole import WholeFit
from bilateral_pymc.wording import number


def with_counts(idata, counts):
    """A fit whose N repeats `counts`, and whose density follows."""
    idata, posterior = idata.copy(), idata["posterior"].to_dataset()
    n = posterior["N"].copy(data=np.resize(counts, posterior["N"].shape))
    idata["posterior"] = posterior.assign(N=n, density=posterior["density"] * n / posterior["N"])
    return WholeFit.of(idata)


@pytest.mark.parametrize(
    ("counts", "quoted", "name", "column"),
    [([60, 70, 140], 70, "median", "q50"), ([60, 70, 83], 71, "mean", "mean")],
)
def test_every_headline_is_of_one_kind_and_says_which(idata, counts, quoted, name, column):
    fit = with_counts(idata, counts)
    table = bp.summary(fit.idata)
    assert table.loc["N", "mean"] == pytest.approx(np.mean(counts))
    density = number(table.loc["density", column])
    said = answer(fit, table)
    assert re.search(rf"N +{quoted} animals.*\n +density +{density} .*\n.*posterior {name}s", said)
    page = render(fit, quick_verdict(fit.idata), derived(fit), None, True, [], {})
    assert re.search(f"<b>{quoted}</b> animals</p><span>[^<]*around the {name}", page)
    assert f"<b>{density}</b> per 100" in page
    assert f"<td>{density}</td>" in page.partition("Figures for a paper")[2].partition("</table")[0]
    assert f"Estimates are posterior {name}s" in page
    legend = bp.plot(fit.idata, "abundance").legends[0]
    assert f"{name}, {quoted}" in [text.get_text() for text in legend.get_texts()]


def test_a_median_in_whole_animals_is_not_taken_for_skew(idata):
    assert not headline_of(with_counts(idata, [9, 10, 10, 11, 12])).is_median


def test_a_region_may_be_skewed_where_the_state_space_is_not(idata):
    fit = with_counts(idata, [60, 70, 80])
    region = pd.DataFrame({"parameter": ["expected_N[2021]"], "mean": [400.0], "q50": [250.0]})
    assert headline_of(fit, region).is_median
    assert not headline_of(fit).is_median
