"""The shipped examples, and generators of the papers' studies."""

from pathlib import Path

FOLDER = Path(__file__).parent


def examples() -> dict[str, Path]:
    """List the shipped examples.

    Returns:
        Each example's file, by the name that `fullkit solve` and `fullkit.load` take.
    """
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}
