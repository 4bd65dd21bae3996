"""Process a small folder through the command line, and read its results with their maps."""

import tempfile
from pathlib import Path

import tifffile

from tests.support.folders import call, make_folder


def processed(tmp_path, capsys, files, analysis, *options):
    """Return the one result of an analysis, or the list of them, with arrays as ``maps``."""
    base = Path(tempfile.mkdtemp(dir=tmp_path))
    folder, out = make_folder(base / "lot", files), base / "out"
    call(capsys, "process", folder, "--out", out, "--direct", *options)
    results = call(capsys, "export", "--out", out, "--format", "json").of(analysis)
    for result in results:
        result["maps"] = {name: tifffile.imread(out / at) for name, at in result["maps"].items()}
    return results[0] if len(results) == 1 else results


def rows(result, table):
    return result["tables"][table]["rows"]


def warnings(result):
    return {flag["code"] for flag in result["flags"] if flag["level"] == "warning"}
