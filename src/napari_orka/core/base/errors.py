"""The errors that a user can cause. Each message names the cause and the remedy."""


class InputError(ValueError):
    """The data, a setting or a file cannot be used. The message is written to be shown as it is."""


class TooLargeError(InputError, MemoryError):
    """The request was refused before anything was allocated, because it cannot fit in memory."""


class BlankDataError(InputError):
    """Every frame is constant or missing. For `track_all` that is an empty result, not a mistake."""
