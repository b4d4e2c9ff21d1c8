"""Answers from paths: summaries, diffusion, drift, distances, and what each level did."""
