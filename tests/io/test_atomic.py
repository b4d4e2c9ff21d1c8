import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from files import moving_spot, reflector, write_hyperstack, write_ome_zarr, write_segy

from napari_orka import InputError
from napari_orka.io import export, read, save_result
from napari_orka.io.atomic import atomic, remove_drafts

OUTPUTS = {
    "a.csv": "csv",
    "a.xml": "trackmate",
    "a.png": "picture",
    "a.tif": "residual",
    "b.tif": "object",
    "a.sgy": "residual",
    "a.orka": None,
}


@contextmanager
def room_for(size):
    """Writes fail beyond `size` bytes of a file, in the system call, as they do on a full disk."""
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("share", [0.1, 0.999])
@pytest.mark.parametrize("name", OUTPUTS)
def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, laid_on, name, share):
    section, depth = reflector()
    source = read(write_segy(tmp_path / "in.sgy", section))
    result, target = laid_on(source, depth), tmp_path / name

    def write():
        if OUTPUTS[name] is None:
            save_result(result, target, source)
        else:
            export(result, target, OUTPUTS[name], source)

    write()
    earlier = target.read_bytes()
    with pytest.raises(InputError, match="Earlier files are unchanged"), room_for(int(share * len(earlier))):
        write()
    assert target.read_bytes() == earlier
    assert {path.name for path in tmp_path.iterdir()} == {name, "in.sgy"}


def test_a_disk_that_fills_only_on_flushing_is_noticed(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="the disk is full"), atomic(tmp_path / "a") as draft:
        draft.write_text("new")
    assert not list(tmp_path.iterdir())


def test_what_cannot_fit_is_refused_before_writing(tmp_path):
    with pytest.raises(InputError, match="Make room"):
        atomic(tmp_path / "a", size=2 * shutil.disk_usage(tmp_path).total).__enter__()


def test_a_kill_leaves_the_earlier_file_whole(tmp_path):
    target = tmp_path / "a.tif"
    target.write_text("earlier")
    script = f"""
import os, numpy as np
from napari_orka.io import Recording
from napari_orka.io.stacks import write_stack
data = np.ones((10, 200, 200))
die = lambda progress: progress.fraction > 0.5 and os.kill(os.getpid(), {getattr(signal, "SIGKILL", 9):d})
write_stack({str(target)!r}, data, Recording.from_array(data), die)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode != 0
    assert target.read_text() == "earlier"
    assert len(list(tmp_path.glob(".a.tif.*.part"))) == 1
    remove_drafts(target)
    assert list(tmp_path.iterdir()) == [target]


def test_cancelling_leaves_nothing(tmp_path, laid_on):
    movie, path = moving_spot()
    source = read(write_hyperstack(tmp_path / "in.tif", movie))

    def cancel(progress):
        if progress.fraction > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        export(laid_on(source, path), tmp_path / "a.tif", "residual", source, progress=cancel)
    assert list(tmp_path.iterdir()) == [source.path]


def test_the_input_is_never_overwritten_by_any_of_its_names(tmp_path, laid_on):
    movie, path = moving_spot()
    source = read(write_hyperstack(tmp_path / "in.tif", movie))
    original = source.path.read_bytes()
    (tmp_path / "soft.tif").symlink_to(source.path)
    (tmp_path / "hard.tif").hardlink_to(source.path)
    for name in ("in.tif", "soft.tif", "hard.tif", f"../{tmp_path.name}/in.tif"):
        with pytest.raises(InputError, match="would change the input"):
            export(laid_on(source, path), tmp_path / name, "residual", source)
    assert source.path.read_bytes() == original


def test_nothing_is_written_into_a_zarr_or_among_the_frames(tmp_path):
    store = write_ome_zarr(tmp_path / "in.zarr", moving_spot()[0][:, None, None])
    for target, source in ((store / "0/a.csv", store), (tmp_path / "1.png", tmp_path)):
        with pytest.raises(InputError, match="would change the input"):
            atomic(target, source).__enter__()


@pytest.mark.parametrize("when", ["before", "meanwhile"])
def test_a_read_only_file_is_not_replaced_and_leaves_no_draft(tmp_path, when):
    target = tmp_path / "a"
    target.write_text("earlier")
    target.chmod(0o444 if when == "before" else 0o644)

    def write():
        with atomic(target) as draft:
            draft.write_text("new")
            target.chmod(0o444)

    with pytest.raises(InputError, match="is read-only"):
        write()
    assert (target.read_text(), list(tmp_path.iterdir())) == ("earlier", [target])


@pytest.fixture
def held(monkeypatch):
    """Makes a method of Path fail a number of times, as on Windows while another program has the file."""
    monkeypatch.setattr(time, "sleep", lambda seconds: None)

    def hold(name, times):
        method, refusals = getattr(Path, name), iter(range(times))

        def refuse(*arguments):
            if next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied")
            return method(*arguments)

        monkeypatch.setattr(Path, name, refuse)

    return hold


def test_a_brief_hold_on_the_file_is_waited_out_and_a_long_one_reported(tmp_path, held):
    held("replace", 3)
    with atomic(tmp_path / "a") as draft:
        draft.write_text("first")
    held("replace", 1000)
    with pytest.raises(InputError, match="no program has it open"), atomic(tmp_path / "a") as draft:
        draft.write_text("second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]


@pytest.mark.parametrize(("refusals", "left"), [(1, 0), (1000, 1)])
def test_a_draft_that_resists_deletion_fails_no_later_run(tmp_path, held, refusals, left):
    (tmp_path / ".a.0123abcd.part").touch(0o444)
    held("unlink", refusals)
    remove_drafts(tmp_path / "a")
    assert len(list(tmp_path.iterdir())) == left
