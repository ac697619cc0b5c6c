"""An indented bill: which row each row stands under."""

import re
from collections.abc import Sequence

_INDENTED = re.compile(
    r"(?:[.…·*>_\-+ ]*|0\.|l|level ?)(\d{1,3})(?:\.0+)?\.*", re.IGNORECASE
)  # 2, ..2, 0.2, L2
_OUTLINE = re.compile(r"\d{1,6}(?:\.\d{1,6})*")


def read_levels(cells: Sequence[str | None]) -> tuple[list[int | None], list[int | None]]:
    """Each row's depth, and the row that it stands under. Either is None where the cells do not give it.

    The cells are depths (2, .2, ..2) or the numbers of an outline (1.2.1). A spreadsheet makes 0.2 of .2.
    """
    texts = [re.sub(r"(?<=\d)(\.0+|\.)$", "", cell or "") for cell in cells]
    dotted = [text for text in texts if "." in text]
    is_outline = bool(dotted) and all(map(_OUTLINE.fullmatch, dotted))
    if is_outline and ("0" in texts or any(not re.fullmatch(r"0\.\d+", text) for text in dotted)):
        return _outline(texts)
    depths = [int(found[1]) if (found := _INDENTED.fullmatch(text)) else None for text in texts]
    above: list[int | None] = []
    latest: dict[int, int] = {}
    for row, depth in enumerate(depths):
        above.append(None if depth is None else latest.get(depth - 1))
        if depth is not None:
            latest = {level: at for level, at in latest.items() if level < depth} | {depth: row}
    return depths, above


def is_nested(positions: Sequence[str | None]) -> bool:
    """Whether a bill's item numbers are an outline, with 2.1 under 2, as CAD programs number them."""
    texts = {(cell or "").removesuffix(".0") for cell in positions}
    heads = {text.rpartition(".")[0] for text in texts if "." in text}
    return bool(heads) and heads <= texts and all(map(_OUTLINE.fullmatch, texts))


def _outline(texts: Sequence[str]) -> tuple[list[int | None], list[int | None]]:
    depths: list[int | None] = []
    above: list[int | None] = []
    latest: dict[tuple[str, ...], int] = {}
    for row, text in enumerate(texts):
        if not _OUTLINE.fullmatch(text):
            depths.append(None)
            above.append(None)
            continue
        steps = tuple(text.split(".")[text.partition(".")[0] == "0" :])
        depths.append(len(steps))
        above.append(latest.get(steps[:-1]) if steps else None)
        latest[steps] = row
    return depths, above
