"""Runs the manual: every Python block, and every `orka` command in a shell block or in --help.

The blocks of a page run in order, sharing their variables and a folder that starts with the files of
`examples`. A block that is not meant to run, such as a signature, is marked as text.
"""

import argparse
import inspect
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from distributed import LocalCluster
from files import write_hyperstack, write_segy, write_survey, write_video

import napari_orka
import napari_orka.io
from napari_orka.cli import main
from napari_orka.cli.arguments import parser
from napari_orka.core import synthetic

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
COMMANDS = next(item for item in parser()._actions if isinstance(item, argparse._SubParsersAction)).choices
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(?:\$ )?(?:uv run |\S*/)?orka (.*)", re.MULTILINE)


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def steps_of(page):
    """(is it Python, source), in the page's order."""
    for _, language, indented in BLOCK.findall(text_of(page)):
        source = inspect.cleandoc("\n" + indented)
        if language == "python":
            yield True, source
        elif language != "text":
            yield from ((False, line) for line in COMMAND.findall(source.replace("\\\n", " ")))


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    cells, gather = synthetic.microscopy_movie().data, synthetic.seismic_gather().data
    write_hyperstack(folder / "cells.tif", cells)
    write_hyperstack(folder / "drift.tif", synthetic.drifting_stack().data)
    tifffile.imwrite(folder / "kymograph.tif", synthetic.kymograph().data)
    write_segy(folder / "line.sgy", gather)
    write_survey(folder / "survey.sgy", np.stack([gather, gather]))
    write_video(folder / "movie.mp4", (cells.clip(0, 510) // 2).astype("u1")[..., None].repeat(3, -1))
    (folder / "seeds.csv").write_text("frame,y,x\n0,59,34\n")
    colony = synthetic.dividing_nuclei(frames=12)
    write_hyperstack(folder / "nuclei.tif", colony.data)
    (folder / "masks").mkdir()
    (folder / "day1").mkdir()
    for name in ("a", "b"):
        write_hyperstack(folder / f"day1/{name}.tif", cells[:12])
        write_hyperstack(folder / f"masks/{name}.tif", colony.labels)
        shutil.copy(folder / "seeds.csv", folder / f"day1/{name}.csv")
    return folder


@pytest.fixture
def workplace(examples, tmp_path, monkeypatch):
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def scheduler():
    """One cluster of threads serves every example with many files, which saves starting processes."""
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        host="127.0.0.1",
        protocol="tcp://",
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        scheduler_kwargs=options,
    ) as cluster:
        yield cluster.scheduler_address


def run_command(line, scheduler):
    words = shlex.split(line, comments=True)
    if "--scheduler" in words:
        words[words.index("--scheduler") + 1] = scheduler
    elif words[0] in ("track", "stabilize") and "--workers" not in words:
        words += ["--scheduler", scheduler] * ("*" in line or words.count("--line") > 1)
    try:
        status = main(words)
    except SystemExit as stop:
        status = stop.code
    assert status == 0, f"orka {line}"


@pytest.mark.parametrize("page", [page for page in PAGES if any(steps_of(page))])
def test_the_code_of_a_page_runs(page, workplace, scheduler, request, monkeypatch):
    if re.search(r"^\s*import napari$", text_of(page), re.MULTILINE):
        monkeypatch.setattr("napari.Viewer", request.getfixturevalue("make_napari_viewer"))
        monkeypatch.setattr("napari.run", lambda: None)
    variables = {"__name__": "__main__"}
    for is_python, source in steps_of(page):
        if is_python:
            exec(compile(source, page, "exec"), variables)
        else:
            run_command(source, scheduler)


@pytest.mark.parametrize("command", ["track", "stabilize"])
def test_the_examples_in_the_help_run(command, workplace, scheduler):
    lines = re.findall(r"^  orka (.*?)(?:  .*)?$", COMMANDS[command].epilog, re.MULTILINE)
    assert lines
    for line in lines:
        run_command(line, scheduler)


def test_every_flag_is_in_the_manual():
    flags = {flag for command in COMMANDS.values() for flag in command._option_string_actions}
    assert {flag for flag in flags if flag not in text_of("command-line.md")} <= {"-h", "--help"}


@pytest.mark.parametrize("module", [napari_orka, napari_orka.io])
def test_every_public_name_is_in_the_manual_with_its_parameters(module):
    manual = text_of("api.md")
    signatures = "".join(source for _, language, source in BLOCK.findall(manual) if language == "text")
    for name in module.__all__:
        assert re.search(rf"\b{name}\b", manual), name
        if inspect.isfunction(function := getattr(module, name)):
            written = re.search(rf"^{name}\((.*?)\)( ->.*?)?$", signatures, re.MULTILINE | re.DOTALL)[1]
            signature = inspect.signature(function).parameters.values()
            expected = [
                item.name if item.default is item.empty else f"{item.name}={item.default!r}"
                for item in signature
            ]
            assert [part for part in re.split(r",\s+", written.replace('"', "'")) if part != "*"] == expected
