"""Names of units, from the many spellings in files to one that napari and people both read."""

_SPELLINGS = {
    "pm": ("picometer",),
    "angstrom": ("å", "\\u00c5"),
    "nm": ("nanometer", "nanometre"),
    "um": ("µm", "μm", "\\u00b5m", "micron", "micrometer", "micrometre"),
    "mm": ("millimeter", "millimetre"),
    "cm": ("centimeter", "centimetre"),
    "m": ("meter", "metre"),
    "km": ("kilometer", "kilometre"),
    "inch": ("in", "inches"),
    "ft": ("foot", "feet"),
    "ns": ("nanosecond", "nsec"),
    "us": ("µs", "μs", "\\u00b5s", "microsecond", "usec"),
    "ms": ("millisecond", "msec"),
    "s": ("second", "sec"),
    "min": ("minute",),
    "h": ("hour", "hr"),
    "day": ("d",),
}
_NAMES = {spelling: name for name, others in _SPELLINGS.items() for spelling in (name, *others)}
_SYMBOLS = {"um": "µm", "us": "µs", "angstrom": "Å"}
_NO_UNIT = {"", "pixel", "pixels", "px", "frame", "frames", "dimensionless", "none", "reference frame"}

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "day": 86400.0}
METRES = {
    "pm": 1e-12,
    "angstrom": 1e-10,
    "nm": 1e-9,
    "um": 1e-6,
    "mm": 1e-3,
    "cm": 1e-2,
    "m": 1.0,
    "km": 1e3,
    "inch": 0.0254,
    "ft": 0.3048,
}


def unit_text(unit: str) -> str:
    """As it is printed: "µm/s" for "um/s"."""
    return "/".join(_SYMBOLS.get(part, part) for part in unit.split("/"))


def unit_name(unit: object) -> str | None:
    """The short name of `unit`; None for pixels, frames and no unit. An unknown one is kept as it is."""
    text = str(unit).strip()
    spelling = text.lower()
    if spelling in _NO_UNIT:
        return None
    return _NAMES.get(spelling) or _NAMES.get(spelling.removesuffix("s")) or text


def long_name(unit: str) -> str:
    """As OME-Zarr and GEFF spell it."""
    usual = {"um": "micrometer", "us": "microsecond", "angstrom": unit, "inch": unit, "day": unit}
    return usual.get(unit) or _SPELLINGS[unit][0]


def conversion(source: str | None, target: str | None) -> float | None:
    """The factor from `source` to `target`; None if they measure different things."""
    if source == target:
        return 1.0
    for table in (SECONDS, METRES):
        if source in table and target in table:
            return table[source] / table[target]
    return None
