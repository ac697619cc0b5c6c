"""Which heading stands for which column. Every reader of tables matches its headings here."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from fullkit.files.tables.heading_units import LONGEST_HEADING, parts_of, without_brackets
from fullkit.files.text.conventions import UNSTATED, Conventions
from fullkit.models.fields import trimmed

# How a heading came to stand for a column, best first. Each rank of a term's usual names follows.
STATED, OWN_NAME, WITH_BRACKETS, WITH_UNIT, USUAL = range(5)
_LAST = 100
_LEAST_LIKENESS = 0.85  # a slip of a letter or two


@dataclass(frozen=True)
class Term:
    """What else a column may be called.

    Attributes:
        usual: Headings that plainly mean it, with ", " between equals and " > " before those that count only
            if none of the earlier ones is there. "PLIFZ=day" says that PLIFZ is always in days.
        hints: A regular expression, searched for in a heading's words, for those that only might mean it.
        assumed: What is taken if the column is absent, as in "1". None if it cannot be done without.
        rivals: Columns that say the same in another way. Beside one of them, only the own name counts.
        own_name_only: Whether that is so in any case, since another table gives it.
        time_power: 1 for a time, -1 for a rate per time, and 0 if no unit of time applies.
        is_share: Whether it is a fraction, which a heading may give in percent.
        is_amount: Whether its cells are numbers, so that a column of words is not it.
        is_aside: Whether that holds even under its own name, which is a common heading for other things.
        is_last_choice: Whether its usual names count only where no other column wants them.
    """

    usual: str = ""
    hints: str = ""
    assumed: str | None = None
    rivals: tuple[str, ...] = ()
    own_name_only: bool = False
    time_power: float = 0
    is_share: bool = False
    is_amount: bool = False
    is_aside: bool = False
    is_last_choice: bool = False


Vocabulary: TypeAlias = Mapping[str, Term]
NO_TERM = Term()


@dataclass
class Match:
    """The wanted columns in one row of headings.

    Attributes:
        positions: Where each column is. More than one position means that its own name is repeated.
        ranks: How it was found, from `STATED` on.
        implied_units: The unit of time that its usual name is always in.
        others: For any column, the positions of usual names that were not read, having tied or lost.
    """

    positions: dict[str, list[int]] = field(default_factory=dict)
    ranks: dict[str, int] = field(default_factory=dict)
    implied_units: dict[str, str] = field(default_factory=dict)
    others: dict[str, list[int]] = field(default_factory=dict)


def heading_key(heading: object) -> str:
    """What is left of a heading when case, spaces and joining marks do not count."""
    folded = unicodedata.normalize("NFKC", trimmed(str(heading)[:LONGEST_HEADING])).casefold()
    return re.sub(r"[\s_.:*()\[\]\-]+", "", folded)


class Headings:
    """The ways in which the wanted columns may be headed.

    Args:
        columns: The wanted columns.
        vocabulary: Their other names. Of two columns that share one, the earlier here takes it.
        conventions: The user's `columns`, `ignore_columns` and `strict`.
        table: What the table is called, for a key such as `bom.quantity`.
        layouts: Sets of headings, by column, that come first where a table has a whole set.
    """

    def __init__(
        self,
        columns: Collection[str],
        vocabulary: Vocabulary | None = None,
        conventions: Conventions = UNSTATED,
        table: str = "",
        layouts: Sequence[Mapping[str, str]] = (),
    ) -> None:
        self.wanted = {heading_key(column): column for column in columns}
        self.terms = {name: term for name, term in (vocabulary or {}).items() if name in columns}
        self.conventions, self.table, self._layouts = conventions, table, layouts
        self._ignored = {heading_key(heading) for heading in conventions.ignore_columns}
        self._stated: dict[str, list[tuple[str, str]]] = {}
        for key, heading in sorted(conventions.columns.items(), key=lambda pair: "." not in pair[0]):
            within, _, name = key.rpartition(".")
            if heading_key(within) in ("", heading_key(table)) and heading_key(name) in self.wanted:
                self._stated.setdefault(self.wanted[heading_key(name)], []).append((key, heading))
        self._usual: dict[str, list[tuple[str, int, str]]] = {}
        for name, term in self.terms.items():
            for rank, equals in enumerate(term.usual.split(" > "), _LAST if term.is_last_choice else USUAL):
                for heading, _, unit in (each.partition("=") for each in equals.split(", ") if each):
                    self._usual.setdefault(_squeezed(parts_of(heading).words), []).append((name, rank, unit))

    def term(self, column: str) -> Term:
        """What is known of a column, which may be nothing."""
        return self.terms.get(column, NO_TERM)

    def is_ignored(self, heading: object) -> bool:
        """Whether the user has asked to pass over it."""
        return heading_key(heading) in self._ignored

    def keys_stating(self, column: str, heading: str) -> list[str]:
        """The keys of the user's `columns` that give this heading for this column."""
        return [
            key for key, text in self._stated.get(column, ()) if heading_key(text) == heading_key(heading)
        ]

    def match(self, cells: Sequence[object]) -> Match:
        """Give each column its best heading. A heading serves one column, and a tie of usual names none."""
        texts = {at: str(cell) for at, cell in enumerate(cells) if isinstance(cell, str | int) and cell != ""}
        places: dict[str, list[int]] = {}
        for at, text in texts.items():
            places.setdefault(heading_key(text), []).append(at)
        offers: dict[tuple[int, str], dict[int, str]] = {}
        for name, stated in self._stated.items():
            if found := next(filter(None, (places.get(heading_key(text)) for _, text in stated)), None):
                offers[STATED, name] = dict.fromkeys(found, "")
        places = {key: found for key, found in places.items() if key not in self._ignored}
        for at in (at for found in places.values() for at in found):
            for name, rank, unit in self._meanings(texts[at]):
                offers.setdefault((rank, name), {})[at] = unit
        match = Match()
        self._assign(match, {key: offer for key, offer in offers.items() if key[0] == STATED})
        self._apply_layout(match, places)
        self._assign(match, offers)
        taken = {at for found in match.positions.values() for at in found}
        for (_, name), offer in offers.items():
            if unread := [at for at in offer if at not in taken]:
                match.others.setdefault(name, []).extend(unread)
        return match

    def might_be(self, column: str, heading: str) -> bool:
        """Whether a heading that was not read has a name or a hint of the column, or nearly its name."""
        parts, hints = parts_of(heading), self.term(column).hints
        likeness = difflib.SequenceMatcher(None, _squeezed(parts.outside), heading_key(column)).ratio()
        is_usual = any(name == column for name, _, _ in self._meanings(heading))
        return is_usual or likeness >= _LEAST_LIKENESS or bool(hints and re.search(hints, parts.words))

    def _meanings(self, text: str) -> Iterator[tuple[str, int, str]]:
        """The columns that a heading may stand for, each with its rank and any unit that it implies."""
        if name := self.wanted.get(heading_key(text)):
            yield name, OWN_NAME, ""
            return
        parts = parts_of(text)
        if whole := self._usual.get(_squeezed(parts.words)):
            yield from whole
            return
        for stem in (parts.stem, parts.outside):
            own = self.wanted.get(_squeezed(stem))
            if own and heading_key(own) == heading_key(without_brackets(text)):
                yield own, WITH_BRACKETS, ""
                return
            meanings = [(own, WITH_UNIT, "")] if own in self.terms else self._usual.get(_squeezed(stem), [])
            for name, rank, unit in meanings:
                term = self.term(str(name))
                fits = (term.time_power or not parts.time_unit) and (term.is_share or not parts.percent)
                if fits and (stem == parts.stem or not parts.unknown_unit):
                    yield str(name), rank, unit
            if meanings:
                return

    def _apply_layout(self, match: Match, places: Mapping[str, list[int]]) -> None:
        taken = {at for found in match.positions.values() for at in found}
        for layout in self._layouts:
            found = {name: places.get(heading_key(heading), []) for name, heading in layout.items()}
            if all(len(at) == 1 for at in found.values()):
                for name, at in found.items():
                    if name not in match.positions and at[0] not in taken:
                        match.positions[name], match.ranks[name] = at, USUAL
                return

    def _assign(self, match: Match, offers: Mapping[tuple[int, str], Mapping[int, str]]) -> None:
        order = {name: place for place, name in enumerate(self.terms)}
        taken, tied = {at for found in match.positions.values() for at in found}, set()
        for rank, name in sorted(offers, key=lambda key: (key[0], order.get(key[1], 0))):
            free = [at for at in offers[rank, name] if at not in taken]
            if not free or name in match.positions or name in tied:
                continue
            term = self.term(name)
            if rank >= WITH_UNIT and (term.own_name_only or match.positions.keys() & term.rivals):
                continue
            if rank >= WITH_UNIT and len(free) > 1:
                tied.add(name)
                continue
            match.positions[name], match.ranks[name] = free, rank
            taken.update(free)
            if unit := offers[rank, name][free[0]]:
                match.implied_units[name] = unit


def _squeezed(words: str) -> str:
    return words.replace(" ", "")
