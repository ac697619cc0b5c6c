"""Part numbers that one table pads with zeros or writes in capitals, and another does not."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator

from fullkit.models.errors import listed, shown

_DISPLAY_NAME = re.compile(r"\[([^\]]+)\] (.+)")  # Odoo's "[FURN_7023] Wood Panel"


def loose(name: str) -> str:
    """What is left of a name when case and leading zeros do not count."""
    return re.sub(r"^0+(?=\w)", "", name.casefold()) if name[:1] == "0" else name.casefold()


def _spellings(names: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(loose(name), []).append(name)
    return groups


def respellings(used: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """The known name for each used one that differs from it only so, unless either side has two such."""
    names = dict.fromkeys(used)
    if all(name in known for name in names):
        return {}
    meant, found = _spellings(known), {}
    for key, (name, *twins) in _spellings(names).items():
        pieces = _DISPLAY_NAME.fullmatch(name)
        keys = [key] if key in meant or not pieces else [*map(loose, pieces.groups())]
        candidates = [each for key in keys for each in meant.get(key, ())]
        if not twins and name not in known and len(set(candidates)) == 1 and candidates[0] not in names:
            found[name] = candidates[0]
    claims = Counter(found.values())
    return {name: target for name, target in found.items() if claims[target] == 1}


def respelt_note(label: str, found: dict[str, str]) -> Iterator[str]:
    """The warning that says which names were matched."""
    if found:
        yield f"{label}: took {listed([f'{shown(name)} for {shown(to)}' for name, to in found.items()], 3)}."


def twins_note(label: str, names: Iterable[str]) -> Iterator[str]:
    """The warning for names of one table that differ only by case or leading zeros."""
    twins = [" / ".join(map(shown, group[:3])) for group in _spellings(names).values() if len(group) > 1]
    if twins:
        yield f"{label}: {listed(twins)} differ only by case or leading zeros, and are kept apart."
