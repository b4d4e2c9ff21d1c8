"""The numerical core: arrays in, results out. It knows nothing of Qt, napari or files."""
