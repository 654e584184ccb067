"""The methods say what pre-marking did, under the model that the fit was made with."""

import json

from bilateral_pymc.results.report.model_text import model_text
from bilateral_pymc.results.whole import WholeFit


def test_marking_gives_identity_but_a_stored_fit_keeps_its_wording(other_kind):
    idata = other_kind[2].copy()
    said = " ".join(model_text(WholeFit.of(idata), locations=True))
    assert "Marking had no other part in the estimate" in said
    assert "counted in N" not in said
    settings = json.loads(idata["survey"].attrs["settings"]) | {"model_version": 2}
    idata["survey"].attrs = {"settings": json.dumps(settings)}
    said = " ".join(model_text(WholeFit.of(idata), locations=True))
    assert "5 pre-marked animals counted in N without informing psi" in said
