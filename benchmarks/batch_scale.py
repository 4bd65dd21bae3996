"""How a batch of LOANA cells scales: python -m benchmarks.batch_scale [CELLS]

Each figure is the wall time of a whole `pvchar process` command, so run it on an idle computer.
The comparisons of workers and of Prefect use a tenth of CELLS, by default 10,000.
"""

import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]


def generate(folder: Path, cells: int) -> Path:
    command = ["-m", "sample_data.generate", "--only", "loana", "--cells", str(cells)]
    subprocess.run([sys.executable, *command, "--out", folder], check=True, cwd=ROOT)
    return folder


def process(folder: Path, out: str, *options: str) -> tuple[float, float]:
    """Return the wall time [s], and the most memory [MB] that any one process held."""
    command = [sys.executable, "-m", "pvchar", "process", folder, "--out", folder.parent / out]
    began, peak = time.monotonic(), 0
    run = psutil.Popen([*command, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while True:
        try:
            status = run.wait(0.5)
            break
        except psutil.TimeoutExpired:
            with suppress(psutil.Error):
                family = [run, *run.children(recursive=True)]
                peak = max(peak, *(member.memory_info().rss for member in family))
    seconds = time.monotonic() - began
    if status:
        raise SystemExit(f"{command} exited with {status}")
    print(f"{folder.name} {' '.join(options)}: {seconds:.1f} s, {peak / 1e6:.0f} MB", flush=True)
    return seconds, peak / 1e6


def opened(report: Path) -> float:
    """Return the time [s] until Chromium has loaded a report and drawn its box plots."""
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        began = time.monotonic()
        page.goto(report.as_uri())
        page.wait_for_function("[...document.querySelectorAll('.boxes .plot')].every(p => p.data)")
        return time.monotonic() - began


def main(cells: int) -> int:
    direct = ("--direct", "--workers", "2")
    with tempfile.TemporaryDirectory() as name:
        os.environ["PREFECT_HOME"] = str(Path(name, "prefect"))
        tiny, small, large = (
            generate(Path(name, f"{n}-cells"), n) for n in (1, cells // 10, cells)
        )
        process(tiny, "sets-up-prefect")
        start_up = process(tiny, "tiny-flow")[0] - process(tiny, "tiny-direct", "--direct")[0]
        one, _ = process(small, "one", "--direct", "--workers", "1")
        two, _ = process(small, "two", *direct)
        report = Path(name, "two", "reports", f"{small.name}.html")
        size, opening = report.stat().st_size / 1e6, opened(report)
        flow, _ = process(small, "flow", "--workers", "2")
        first, memory = process(large, "large", *direct)
        again, _ = process(large, "large")
    ratios = [
        ("ten times the cells", first / two, 0, 11),
        ("largest process, MB", memory, 0, 1000),
        ("speed of two workers against one", one / two, 1.7, math.inf),
        ("Prefect, less its start-up, against --direct", (flow - start_up) / two, 0, 1.1),
        ("unchanged rerun against the first", again / first, 0, 0.05),
        ("the smaller batch's report, MB", size, 0, 25),
        ("opening it, s", opening, 0, 5),
    ]
    for label, ratio, least, most in ratios:
        print(f"{label}: {ratio:.3g} ({f'at least {least}' if least else f'at most {most}'})")
    return int(not all(least <= ratio <= most for _, ratio, least, most in ratios))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10_000))
