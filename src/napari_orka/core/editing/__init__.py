"""Corrections to a result: edits that regroup its rows, their history, and the places to check."""
