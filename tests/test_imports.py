"""Imports run one way, plugin → io → core and cli → io → core, and the package itself loads nothing heavy."""

import ast
import inspect
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import napari_orka

ROOT = Path(napari_orka.__file__).parent
BINDINGS = {"PyQt5", "PyQt6", "PySide2", "PySide6"}
GUI = BINDINGS | {"napari", "qtpy", "magicgui", "superqt", "vispy"}


def imports_of(file):
    """Every absolute name that a file imports, also inside functions."""
    package = ".".join(file.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def loaded_by(code):
    script = f"{code}\nimport sys\nprint(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return {name.partition(".")[0] for name in output.stdout.split()}


@pytest.mark.parametrize(
    ("layer", "layers_above", "libraries"),
    [
        ("core", ["io", "cli", "plugin"], GUI),
        ("io", ["cli", "plugin"], GUI),
        ("cli", ["plugin"], GUI),
        ("plugin", ["cli"], BINDINGS),
    ],
    ids=["core", "io", "cli", "plugin"],
)
def test_imports_run_one_way(layer, layers_above, libraries):
    barred = tuple(f"{name}." for name in [*libraries, *(f"napari_orka.{above}" for above in layers_above)])
    imports = [(file.name, name) for file in (ROOT / layer).rglob("*.py") for name in imports_of(file)]
    assert imports
    assert [(file, name) for file, name in imports if f"{name}.".startswith(barred)] == []


def test_importing_the_package_loads_nothing_heavy():
    assert not loaded_by("import napari_orka") & (GUI | {"numba", "scipy", "dask"})


def test_the_api_the_readers_and_the_command_load_no_gui():
    assert not loaded_by("from napari_orka import *; import napari_orka.io, napari_orka.cli.commands") & GUI


def test_the_public_names():
    functions = {"orka", "multiresolution_orka", "track", "stabilize"}
    classes = {
        "Reconstruction",
        "Level",
        "Tracking",
        "TrackedObject",
        "Stabilization",
        "Progress",
        "InputError",
    }
    assert set(napari_orka.__all__) == functions | classes <= set(dir(napari_orka))
    for name in napari_orka.__all__:
        assert getattr(napari_orka, name).__name__ == name
        assert getattr(napari_orka, name).__doc__
    for name in functions:
        parameters = inspect.signature(getattr(napari_orka, name)).parameters.values()
        assert [one.name for one in parameters if one.kind != one.KEYWORD_ONLY] == ["data", "max_shift"]
    assert not hasattr(napari_orka, "trak")
