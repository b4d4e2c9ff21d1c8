"""The parts of `stabilize`. Frames are (channel, z, y, x) and vectors (z, y, x), whatever the data has."""
