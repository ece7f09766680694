"""The versions of installed packages."""

from functools import cache


@cache
def installed_version(distribution: str = "sdr-ncota") -> str:
    """Return the version of an installed distribution, or "unknown"."""
    from importlib import metadata

    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "unknown"
