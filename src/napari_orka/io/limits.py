"""Sizes far beyond real use. A few kilobytes can claim them, so they are refused before any allocation."""

from pathlib import Path

from ..core.base.errors import TooLargeError

MOST_IMAGES = 10**7
"""In an OME-TIFF, and along any axis of a Zarr array."""
MOST_CHANNELS = 10**5
MOST_SEED_ROWS = 10**5


def check_count(path: Path, count: float, limit: int, things: str) -> None:
    if count > limit:
        raise TooLargeError(
            f"{path.name} announces {count:,.0f} {things}, and at most {limit:,} are supported. "
            "If that is no mistake in its metadata, save it in parts."
        )
