"""Fit a survey, and write the results to a folder."""

import argparse
from pathlib import Path

from . import modelling, reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags."""
    reading.add_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="results folder")
    modelling.add_model_arguments(parser)
    modelling.add_run_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Fit, save and report."""
    survey = reading.survey_from(args)
    from ..datatree import POSTERIOR_FILE, save_fit
    from ..fitting import fit
    from ..results.tables import summary

    idata = fit(survey, **modelling.model_settings(args), **modelling.run_settings(args))
    args.out.mkdir(parents=True, exist_ok=True)
    save_fit(idata, args.out / POSTERIOR_FILE)
    print(summary(idata))
    return 0
