"""Measure speed and memory against peers, and print a Markdown table.

    uv run --group peers python benchmarks/run.py [NAME ...] [--large] [--update docs/performance.md]

`viewer` needs a display. It exits with 1 if a target is missed.
"""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil
from scenes import Scenes

HEADER = "| Work | Measured | Against | Ratio | Target | Met |\n|---|---|---|---|---|---|"
START, END = "<!-- benchmarks -->", "<!-- end of benchmarks -->"
PACKAGES = ("numpy", "numba", "trackpy", "opencv-contrib-python-headless", "scikit-image", "pystackreg")

Figures = dict[str, float]


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    against: str
    ratio: str
    target: str
    met: bool

    def __str__(self) -> str:
        cells = (
            self.work,
            self.measured,
            self.against,
            self.ratio,
            self.target,
            "yes" if self.met else "**no**",
        )
        return f"| {' | '.join(cells)} |"


def measure(task: str, cache: Path | None = None, script: str = "tasks.py", **arguments: Any) -> Figures:
    """One task of `script`, compiling into `cache`. Unless it times itself, its whole process is timed."""
    command = [sys.executable, str(Path(__file__).with_name(script)), task, json.dumps(arguments)]
    environment = dict(os.environ)
    if cache:
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        environment["NUMBA_CACHE_DIR"] = str(cache / "kernels")
        if script == "tasks.py":
            environment["PYTHONPYCACHEPREFIX"] = str(cache / "bytecode")
    start = time.perf_counter()
    output = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout
    return {"seconds": time.perf_counter() - start, **json.loads(output.splitlines()[-1])}


def show(figures: Figures) -> str:
    seconds = figures["seconds"]
    parts = [f"{seconds:.3g} s" if seconds >= 0.1 else f"{1000 * seconds:.3g} ms"]
    if "wait" in figures:
        parts.append(f"{figures['wait']:.3g} s by the clock")
    if "peak" in figures:
        parts.append(f"{figures['peak'] / 1e6:.0f} MB")
    if "error" in figures:
        parts.append(f"error {figures['error']:.2g} px")
    return ", ".join(parts)


def faster(
    work: str, ours: Figures, name: str, peer: Figures, least: float, as_accurate: bool = False
) -> Row:
    ratio = peer["seconds"] / ours["seconds"]
    met = ratio >= least and (not as_accurate or ours["error"] <= peer["error"])
    target = f"≥ {least}×" + (", as accurate" if as_accurate else "")
    return Row(work, show(ours), f"{name}: {show(peer)}", f"{ratio:.1f}× faster", target, met)


def growth(work: str, large: Figures, small: Figures, most: float, name: str = "") -> Row:
    ratio, against = large["seconds"] / small["seconds"], f"{name}: " * bool(name) + show(small)
    return Row(work, show(large), against, f"{ratio:.1f}× the time", f"≤ {most}×", ratio <= most)


def film(scenes: Scenes) -> Iterator[Row]:
    measure("command", film=scenes.film(250))  # to compile
    short, long = (measure("command", film=scenes.film(count)) for count in (250, 2500))
    decoding = measure("decode", film=scenes.film(2500))
    row = growth(
        "`orka track` to the CSV, 2500 frames of 1080p H.264", long, decoding, 6, "decoding it to RGB"
    )
    yield replace(row, target=f"{row.target}, < 1 GB", met=row.met and long["peak"] < 1e9)
    yield growth("The same, 2500 frames against 250", long, short, 12)


def correction(scenes: Scenes) -> Iterator[Row]:
    large, small = (measure("correction", scene=scenes.cells(count, 256)) for count in (2000, 200))
    yield growth("A second click, in 2000 frames against 200", large, small, 2)


def cores(scenes: Scenes) -> Iterator[Row]:
    two, one = (
        measure("track", scene=scenes.cells(300, 512, 20), objects=20, cores=count) for count in (2, 1)
    )
    row = faster("`track`, 20 objects on two cores, by the clock", two, "one core", one, 1.7)
    yield replace(row, target=f"{row.target}, identical", met=row.met and two["error"] == one["error"])


def sparse(scenes: Scenes) -> Iterator[Row]:
    spot, textured = (measure("stabilize", scene=make(200, 512)) for make in (scenes.spot, scenes.drift))
    yield growth("`stabilize`, one spot in 200 × 512 × 512", spot, textured, 2, "a textured field")


def viewer(scenes: Scenes) -> Iterator[Row]:
    ours = measure("first_click", scenes.folder / "cache-widget", "viewer.py", scene=scenes.cells(40, 128))
    yield growth(
        "The widget's first result, compiling", ours, {"seconds": ours["start"]}, 1.5, "napari's start"
    )
    ours = measure("stepping", script="viewer.py", objects=1000)
    yield growth(
        "Stepping a frame with 1000 tracks shown", ours, {"seconds": ours["bare"]}, 2, "the bare image"
    )


def k5(scenes: Scenes) -> Iterator[Row]:
    ours, original = (measure("published", method=name, k=5) for name in ("multiresolution_orka", "orka"))
    yield faster(
        "`multiresolution_orka`, experiment 1, K = 5", ours, "`orka`", original, 50, as_accurate=True
    )


def k15(scenes: Scenes) -> Iterator[Row]:
    ours, add = measure("published", method="multiresolution_orka", k=15), measure("numpy_add")
    step = ours["seconds"] / ours["steps"]
    ratio = step / add["seconds"]
    yield Row(
        "`multiresolution_orka`, experiment 1, K = 15",
        f"{show(ours)}; {1000 * step:.2f} ms per frame and level",
        f"numpy `a += b` on 3¹⁴ float64: {1000 * add['seconds']:.2f} ms",
        f"{ratio:.2f}× the time",
        "≤ 1.5×, exact, < 1 GB",
        ratio <= 1.5 and ours["error"] == 0 and ours["peak"] < 1e9,
    )


def track(scenes: Scenes) -> Iterator[Row]:
    scene, work = scenes.cells(500, 512), "`track`, one click, 500 × 512 × 512"
    ours = measure("track", scene=scene)
    yield faster(work, ours, "trackpy", measure("trackpy", scene=scene), 10)
    yield faster(work, ours, "OpenCV CSRT", measure("csrt", scene=scene), 5)


def stabilize(scenes: Scenes) -> Iterator[Row]:
    scene, work = scenes.drift(500, 512), "`stabilize`, 500 × 512 × 512"
    ours = measure("stabilize", scene=scene)
    yield faster(
        work, ours, "scikit-image", measure("phase_cross_correlation", scene=scene), 2, as_accurate=True
    )
    yield faster(work, ours, "pystackreg", measure("pystackreg", scene=scene), 5, as_accurate=True)


def frames(scenes: Scenes) -> Iterator[Row]:
    for task, make in (("track", scenes.cells), ("stabilize", scenes.drift)):
        large, small = (measure(task, scene=make(count, 256)) for count in (1000, 100))
        yield growth(f"`{task}`, 1000 frames against 100", large, small, 12)
    large, small = (measure("published", method="multiresolution_orka", k=10, frames=n) for n in (5120, 512))
    yield growth("`multiresolution_orka`, 5120 frames against 512", large, small, 12)


def objects(scenes: Scenes) -> Iterator[Row]:
    large, small = (measure("track", scene=scenes.cells(100, 512, 20), objects=count) for count in (20, 2))
    yield growth("`track`, 20 objects against 2", large, small, 12)


def area(scenes: Scenes) -> Iterator[Row]:
    large, small = (measure("track", scene=scenes.cells(200, 256, tiled_to=size)) for size in (810, None))
    yield growth("`track`, frames of 810² against 256²", large, small, 2)


def startup(scenes: Scenes) -> Iterator[Row]:
    code = "import time; start = time.perf_counter(); import napari_orka; print(time.perf_counter() - start)"
    seconds = float(subprocess.check_output([sys.executable, "-c", code]))
    yield Row("`import napari_orka`", show({"seconds": seconds}), "", "", "< 0.3 s", seconds < 0.3)
    for method in ("track", "stabilize", "multiresolution_orka"):
        for work, most in (("first result, compiling", 15), ("later start", 2)):
            cache, scene = scenes.folder / f"cache-{method}", scenes.cells(40, 128)
            ours = measure("first_result", cache, method=method, scene=scene)
            yield Row(f"`{method}`, {work}", show(ours), "", "", f"< {most} s", ours["seconds"] < most)


def large(scenes: Scenes) -> Iterator[Row]:
    for task, options in (("track", {}), ("stabilize", {"path": 1})):
        ours = measure(task, scene=scenes.large(), **options)
        yield Row(f"`{task}`, zarr of 21 GB", show(ours), "", "", "< 2 GB", ours["peak"] < 2e9)


BENCHMARKS: dict[str, Callable[[Scenes], Iterator[Row]]] = {
    benchmark.__name__: benchmark
    for benchmark in (
        film,
        correction,
        cores,
        sparse,
        viewer,
        k5,
        k15,
        track,
        stabilize,
        frames,
        objects,
        area,
        startup,
        large,
    )
}


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor, memory = model[1] if model else platform.processor(), psutil.virtual_memory().total
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return (
        f"{processor}, {os.cpu_count()} cores, {memory / 1e9:.0f} GB, {platform.system()}; "
        f"Python {platform.python_version()}, {packages}."
    )


def update(page: Path, rows: list[Row]) -> None:
    """Replace the rows that were measured in the page's table, and keep the others."""
    before, rest = page.read_text("utf-8").split(START)
    table, after = rest.split(END)
    by_work: dict[str, list[str]] = {}
    for line in [line for line in table.splitlines() if line.startswith("|")][2:]:
        by_work.setdefault(line.split(" | ")[0][2:], []).append(line)
    by_work |= {row.work: [str(other) for other in rows if other.work == row.work] for row in rows}
    lines = [START, HEADER, *(line for group in by_work.values() for line in group), "", machine(), END]
    page.write_text(before + "\n".join(lines) + after, "utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{', '.join(BENCHMARKS)}; by default all but large"
    )
    parser.add_argument(
        "--large", action="store_true", help="also run on a 21 GB stack, written and then deleted"
    )
    parser.add_argument(
        "--scratch", type=Path, help="where to put generated data; by default the temporary folder"
    )
    parser.add_argument("--update", type=Path, metavar="PAGE", help="write the rows into this page's table")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    names = (options.names or [name for name in BENCHMARKS if name != "large"]) + ["large"] * options.large
    rows = []
    print(machine(), "", HEADER, sep="\n", flush=True)
    with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
        for name in dict.fromkeys(names):
            for row in BENCHMARKS[name](Scenes(Path(folder))):
                rows.append(row)
                print(row, flush=True)
    if options.update:
        update(options.update, rows)
    return 0 if all(row.met for row in rows) else 1


if __name__ == "__main__":
    raise SystemExit(main())
