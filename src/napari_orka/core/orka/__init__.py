"""The method as published: its appearance model, graph, wavelet pyramid and error bounds."""
