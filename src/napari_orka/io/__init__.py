"""Files in and out."""

from .axes import Axis
from .recording import Recording

__all__ = ["Axis", "Recording"]
