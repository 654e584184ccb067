"""Fit a survey, and write the results to a folder."""

import argparse
from pathlib import Path

from . import modelling, reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags."""
    add = parser.add_argument_group("results").add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    add("--overwrite", action="store_true", help="replace results that are already there")
    add("--no-report", action="store_true", help="skip report.html, the map and the check of fit")
    reading.add_arguments(parser)
    modelling.add_model_arguments(parser)
    modelling.add_run_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Fit, save and report."""
    survey = reading.survey_from(args)
    from ..datatree import Fitted
    from ..fitting import fit
    from ..results import folder as out
    from ..results.verdict import quick_verdict

    folder = out.prepare_folder(args.out, overwrite=args.overwrite)
    idata = fit(survey, **modelling.model_settings(args), **modelling.run_settings(args))
    out.write_posterior(idata, folder)
    out.write_tables(idata, folder)
    print(out.write_verdict(idata, quick_verdict(idata), folder))
    return 0 if Fitted(idata).run["complete"] else 130
