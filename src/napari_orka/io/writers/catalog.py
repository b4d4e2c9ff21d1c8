"""Every export of each method, with the endings that it can have. Nothing slow is imported here."""

from ..formats import EXPORTS, export_suffix

ANALYSES = {
    "summary": (".csv",),
    "horizon": (".txt", ".dat", ".xyz"),
    "levels": (".csv", ".png", ".svg"),
    "movie": (".mp4", ".gif"),
}
"""The first ending is the usual one."""


def exports_of(method: str) -> tuple[str, ...]:
    return (*EXPORTS[method], *(("levels", "movie") if method == "stabilize" else ANALYSES))


def usual_suffix(what: str, is_segy: bool) -> str:
    return ANALYSES[what][0] if what in ANALYSES else export_suffix(what, is_segy)
