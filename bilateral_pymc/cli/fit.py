"""Fit a survey or several sessions, and write the results to a folder."""

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path

from . import modelling, reading, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags."""
    add = parser.add_argument_group("results").add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    add("--overwrite", action="store_true", help="replace results that are already there")
    add("--no-report", action="store_true", help="skip report.html, the maps and the check of fit")
    report.add_content_arguments(parser)
    reading.add_arguments(parser)
    modelling.add_model_arguments(parser)
    modelling.add_run_arguments(parser)


def run(args: argparse.Namespace) -> int:
    """Fit, save and report."""
    survey = reading.survey_from(args)
    from ..files import read_region_of
    from ..fitting.datatree import RunRecord
    from ..fitting.run import Run
    from ..results.folder import keep_posterior, prepare_folder
    from ..survey.checks import show_findings

    if args.region:
        first = next(iter(survey.values())) if isinstance(survey, Mapping) else survey
        read_region_of(first, args.region)  # a faulty file should not wait for the sampler
    folder = prepare_folder(args.out, overwrite=args.overwrite)
    locations = not args.no_locations
    show_findings(survey, locations)
    from ..api import run_fit

    idata = run_fit(survey, Run(**modelling.run_settings(args)), modelling.model_settings(args))
    keep_posterior(idata, folder, overwrite=args.overwrite, locations=locations)
    complete = RunRecord.of(idata).complete
    try:
        report.write_and_tell(idata, folder, args, report=complete and not args.no_report)
    except OSError as error:
        raise OSError(
            f"{error}\nThe fit itself was saved. Mend that, and run `bilateral report {folder}`."
        ) from None
    if not complete:
        print("Stopped. The draws so far were saved, marked incomplete.", file=sys.stderr)
    return 0 if complete else 130
