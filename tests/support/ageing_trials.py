"""Recover the planted threshold over many seeds: python -m tests.support.ageing_trials [SEEDS]."""

import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from flows.cli import main
from sample_data import ageing
from tests.support.folders import codes, make_folder, value


def trial(seed):
    """Return λb, whether its interval holds the truth, whether all verdicts are right, warnings."""
    files, _ = ageing.write_ageing(seed, voc_scatter=0.5e-3)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as out:
        main(["analyze", str(make_folder(Path(folder), files)), "--json"])
    results = [r for r in json.loads(out.getvalue()) if r["analysis"].startswith("uv_")]
    (joint,) = (result for result in results if result["analysis"] == "uv_threshold")
    low, high = (value(joint, f"threshold_wavelength_{end}") for end in ("low", "high"))
    return (
        value(joint, "threshold_wavelength"),
        low <= ageing.THRESHOLD <= high,
        [r["sample"] for r in results if "no_degradation" in codes(r)] == ["uv4"],
        any(flag["level"] == "warning" for r in results for flag in r["flags"]),
    )


if __name__ == "__main__":
    seeds = range(1, 1 + int(sys.argv[1] if sys.argv[1:] else 100))
    found, covered, right, warned = np.array([trial(seed) for seed in seeds]).T
    print(
        f"threshold {found.mean():.1f} +- {found.std():.1f} nm, from {found.min():.1f} to "
        f"{found.max():.1f}; of {found.size} seeds, the interval holds it in {covered.sum():.0f}, "
        f"verdicts are right in {right.sum():.0f}, and {warned.sum():.0f} have a warning"
    )
