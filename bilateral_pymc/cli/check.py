"""Read a survey, list its problems or summarise it, and fit nothing."""

import argparse
import sys
from pathlib import Path

from ..atomic import atomic
from . import reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's arguments."""
    reading.add_arguments(parser)
    parser.add_argument(
        "--plot", type=_image, metavar="FILE", help="plot the layout and effort (png, pdf or svg)"
    )
    parser.add_argument(
        "--findings", type=Path, metavar="FILE", help="list every row that a finding counts, as CSV"
    )


def run(args: argparse.Namespace) -> int:
    """Print the summary, and write the findings and the plot if asked."""
    from ..files import write_csv
    from ..survey import plot_layout
    from ..survey.checks import findings_table

    survey = reading.survey_from(args)
    encoding = sys.stdout.encoding or "utf-8"  # an old console cannot show every name
    print(str(survey).encode(encoding, "replace").decode(encoding))
    if args.findings:
        args.findings.parent.mkdir(parents=True, exist_ok=True)
        write_csv(findings_table(survey), args.findings)
    if args.plot:
        args.plot.parent.mkdir(parents=True, exist_ok=True)
        with atomic(args.plot) as scratch:
            plot_layout(survey).savefig(scratch, dpi=150)
    return 0


def _image(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise argparse.ArgumentTypeError("the file's name must end in .png, .pdf or .svg")
    return Path(text)
