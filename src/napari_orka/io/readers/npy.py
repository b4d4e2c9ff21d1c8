"""NumPy's own format, mapped into memory."""

from pathlib import Path

import numpy as np

from ...core.base.errors import InputError
from ..damage import damaged, reading
from ..handles import FileStamp, mapped
from ..recording import Recording


def read_npy(path: Path) -> Recording:
    with reading(path, "NPY"):
        try:
            data = np.lib.format.open_memmap(path, mode="r")
        except ValueError as error:
            if "Python objects" in str(error):
                raise InputError(
                    f"{path.name} holds Python objects, which are not safe to load. Save one numeric array."
                ) from error
            if "mmap length" in str(error):
                raise damaged(path, "NPY", "it is shorter than its header says") from error
            raise
        values = mapped(FileStamp.of(path), data.offset, data.shape, data.dtype, data.strides)
    return Recording.from_array(values.reshape(data.shape or 1))
