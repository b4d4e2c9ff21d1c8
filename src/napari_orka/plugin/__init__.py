"""What a user meets in napari. napari.yaml names the entry points; nothing here is public API."""
