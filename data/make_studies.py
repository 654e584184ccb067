"""Run the paper's three simulation studies into a folder, and keep their tables in data/studies."""

import argparse
from pathlib import Path

import bilateral_pymc as bp

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="a rerun resumes from here")
    parser.add_argument("--cores", type=int)
    args = parser.parse_args()
    kept = Path(__file__).parent / "studies"
    kept.mkdir(exist_ok=True)
    run = {"cores": args.cores, "seed": 1}
    brief = {"chains": 1, "draws": 1500, "tune": 300, **run}  # enough for well-recorded surveys

    def keep(table, name):
        """Write a table with four significant digits."""
        table.to_csv(kept / f"{name}.csv", index=False, float_format="%.4g")

    scenarios = bp.paper_scenarios()
    keep(bp.study(scenarios, replicates=5, out=args.out / "scenarios", **run), "scenarios")

    tigers = bp.fit(bp.example("simulated-tigers"), M=400, **run)
    keep(bp.coverage(tigers, replicates=100, out=args.out / "tigers", **brief), "tiger-coverage")

    compared = scenarios.query("scenario in ['23', '57']")
    out, models = args.out / "comparison", ["entry", "royle"]
    keep(bp.study(compared, replicates=100, models=models, out=out, **brief), "comparison")
