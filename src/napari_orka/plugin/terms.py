"""The core's messages name arguments of the API. The widget's name its fields."""

from __future__ import annotations

import re

_FIELD_NAMES = {
    "max_shift": "“Largest move”",
    "n_objects": "“Objects to find”",
    "time_axis": "“Follow along”",
    "channel_axis": "the channel role under “Axes and units”",
}


def in_widget_terms(message: str) -> str:
    message = re.sub(r"\bUse max_shift=", "Set max_shift to ", message)
    if "max_shift" in message:
        message = message.replace("leave it out", "leave it empty")
    return re.sub(rf"\b({'|'.join(_FIELD_NAMES)})\b", lambda name: _FIELD_NAMES[name[0]], message)
