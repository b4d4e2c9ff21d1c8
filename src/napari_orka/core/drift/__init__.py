"""The parts of `stabilize`. Frames are (channel, *space), and NaN means missing."""
