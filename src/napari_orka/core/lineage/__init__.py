"""`track_all`: find every object in every frame, and link them into tracks and lineages."""
