"""Check a fit by back-simulation: simulate from its estimates, refit, and count the hits."""

import argparse
from pathlib import Path

from . import repeating, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags."""
    parser.add_argument("fit", type=Path, metavar="FIT_DIR", help="written by `bilateral fit`")
    repeating.add_arguments(parser, replicates=100)
    report.add_trust_argument(parser)


def run(args: argparse.Namespace) -> int:
    """Back-simulate."""
    from ..fitting.datatree import open_fit
    from ..studies.back import coverage

    table = coverage(open_fit(args.fit, trust=args.trust), **repeating.settings(args))
    return repeating.tell(table, table, args.out)
