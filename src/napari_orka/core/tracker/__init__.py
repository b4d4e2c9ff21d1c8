"""The parts of `track`: what it adds to ORKA so that one chosen object is followed in real data."""
