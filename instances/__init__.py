"""The shipped examples, and generators of the papers' studies."""

from pathlib import Path

FOLDER = Path(__file__).parent


def examples() -> dict[str, Path]:
    """Each shipped example's file, by the name that `fullkit solve` takes."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
