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


def run(args: argparse.Namespace) -> int:
    """Print the summary, and draw the plot if asked."""
    from ..survey import plot_layout

    survey = reading.survey_from(args)
    encoding = sys.stdout.encoding or "utf-8"  # an old console cannot show every name
    print(str(survey).encode(encoding, "replace").decode(encoding))
    if args.plot:
        args.plot.parent.mkdir(parents=True, exist_ok=True)
        with atomic(args.plot) as scratch:
            plot_layout(survey).savefig(scratch, dpi=150)
    return 0


def _image(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise argparse.ArgumentTypeError("the file's name must end in .png, .pdf or .svg")
    return Path(text)
