"""Whatever the state of the cache on disk, a kernel compiles and gives the right answer."""

import errno
import runpy
import sys
import tempfile
from pathlib import Path
from types import ModuleType

import pytest

from napari_orka.core.base import kernels
from napari_orka.core.base.kernel_cache import awaits_compiling

SOURCE = f"""
from {kernels.__name__} import kernel
FACTOR = 2

@kernel
def scaled(value):
    return FACTOR * value
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Returns the kernel as a new process would find it: not compiled, but with what is on disk."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "sample.py").write_text(SOURCE)

    def load():
        module = ModuleType("sample")
        vars(module).update(runpy.run_path(str(tmp_path / "sample.py"), run_name="sample"))
        monkeypatch.setitem(sys.modules, "sample", module)
        return module.scaled

    return load


def entries(folder):
    return sorted((folder / "__pycache__").iterdir())


def test_a_later_start_loads_the_kernel_until_its_source_changes(start, tmp_path):
    assert start()(3) == 6
    later = start()
    assert (later(3), later.stats.cache_hits.total()) == (6, 1)
    (tmp_path / "sample.py").write_text(SOURCE.replace("= 2", "= 20"))
    assert start()(3) == 60


@pytest.mark.parametrize(
    "damage", [lambda raw: b"", lambda raw: raw[:-9], lambda raw: raw[:900] + bytes(500) + raw[1400:]]
)
def test_a_damaged_entry_is_compiled_and_saved_again(start, tmp_path, damage):
    start()(3)
    (entry,) = entries(tmp_path)
    entry.write_bytes(damage(entry.read_bytes()))
    first, second = start(), start()
    assert (first(3), first.stats.cache_hits.total()) == (6, 0)
    assert (second(3), second.stats.cache_hits.total()) == (6, 1)


def test_processes_that_know_nothing_of_each_other_keep_their_signatures_apart(start, tmp_path):
    start()(3)
    (first,) = entries(tmp_path)
    content = first.read_bytes()
    first.unlink()
    start()(1.25)
    first.write_bytes(content)
    later = start()
    assert (later(3), later(1.25), later.stats.cache_hits.total()) == (6, 2.5, 2)

    for entry in entries(tmp_path):
        entry.write_bytes(content)
    assert start()(1.25) == 2.5


def test_a_full_disk_does_not_fail_the_run(start, tmp_path, monkeypatch):
    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert start()(3) == 6
    assert entries(tmp_path) == []


def test_no_writable_folder_does_not_fail_the_import(start, tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # how numba tries each folder
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert start()(3) == 6
    assert entries(tmp_path) == []


def test_a_module_awaits_compiling_until_its_present_source_has_been_compiled(start, tmp_path):
    scaled = start()
    assert awaits_compiling(sys.modules["sample"])
    scaled(3)
    assert not awaits_compiling(sys.modules["sample"])
    (tmp_path / "sample.py").write_text(SOURCE.replace("= 2", "= 20"))
    start()
    assert awaits_compiling(sys.modules["sample"])
