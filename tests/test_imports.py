"""Imports run one way, plugin → io → core and cli → io → core, and the package itself loads nothing heavy."""

import ast
import inspect
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import napari_orka

ROOT = Path(napari_orka.__file__).parent
BINDINGS = {"PyQt5", "PyQt6", "PySide2", "PySide6"}
GUI = BINDINGS | {"napari", "qtpy", "magicgui", "superqt", "vispy"}
CORE_ORDER = ["base", "image", "orka", "models", "tracking", "lineage", "drift", "analysis", "editing"]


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


def test_each_folder_of_the_core_imports_only_those_before_it():
    folders = [folder.name for folder in (ROOT / "core").iterdir() if (folder / "__init__.py").exists()]
    assert set(folders) <= set(CORE_ORDER)
    for folder in folders:
        allowed = tuple(f"napari_orka.core.{one}." for one in CORE_ORDER[: CORE_ORDER.index(folder) + 1])
        own = [name for file in (ROOT / "core" / folder).rglob("*.py") for name in imports_of(file)]
        assert [name for name in own if name.startswith("napari_orka") and not name.startswith(allowed)] == []


def test_no_modules_of_the_core_import_each_other_in_a_circle():
    files = {
        ".".join(file.relative_to(ROOT.parent).with_suffix("").parts): file
        for file in (ROOT / "core").rglob("*.py")
    }
    graph = {
        module: {name if name in files else name.rpartition(".")[0] for name in imports_of(file)} & set(files)
        for module, file in files.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(files)


def test_importing_the_package_loads_nothing_heavy():
    assert not loaded_by("import napari_orka") & (GUI | {"numba", "scipy", "dask"})


def test_the_api_the_readers_and_the_command_load_no_gui():
    assert not loaded_by("from napari_orka import *; import napari_orka.io, napari_orka.cli.commands") & GUI


def test_the_public_names():
    functions = {"orka", "multiresolution_orka", "track", "track_all", "stabilize"}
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
