"""From a click to a measured track, one stage per file. `pipeline` lists them in order."""
