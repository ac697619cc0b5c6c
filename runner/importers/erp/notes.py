"""What an import has to tell, and what it has to ask."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias, get_args

from fullkit.models.errors import Code, Fault, listed

Topic: TypeAlias = Literal["Read", "Assumed", "Left out", "Check"]
_SHOWN = 5
_NAMES_A_LINE = 50  # which a workbook's cell always holds


@dataclass
class Notes:
    """Every plan repeats what is under "Check". Nothing is written while there are `questions`."""

    questions: list[Fault] = field(default_factory=list)
    _told: dict[tuple[Topic, str], list[str]] = field(default_factory=dict)

    def add(self, topic: Topic, *texts: str) -> None:
        """Record sentences."""
        for text in texts:
            self._told.setdefault((topic, text), [])

    def about(self, topic: Topic, text: str, names: Iterable[str]) -> None:
        """Record a sentence that ends in these names, and any others that it is given. None, and it goes."""
        for name in names:
            self._told.setdefault((topic, text), []).append(name)

    def ask(self, problem: str, remedy: str, key: str, code: Code = "missing") -> None:
        """Ask for the setting `key`."""
        self.questions.append(Fault(problem, remedy, (key,), code=code))

    def under(self, topic: Topic) -> list[str]:
        """The sentences, with the first few names."""
        return [_sentence(text, names) for (own, text), names in self._told.items() if own == topic]

    def by_topic(self) -> dict[Topic, list[str]]:
        """The same for each topic that has any."""
        return {topic: texts for topic in get_args(Topic) if (texts := self.under(topic))}

    def in_full(self) -> list[str]:
        """What the file keeps: the sentences, and then each list of names that they cut short."""
        lines = [f"{topic}: {text}" for topic, texts in self.by_topic().items() for text in texts]
        for (topic, text), names in self._told.items():
            for start in range(0, len(names), _NAMES_A_LINE) if len(names) > _SHOWN else ():
                some = "; ".join(name[:200] for name in names[start : start + _NAMES_A_LINE])
                lines.append(f"{topic}, in full: {text}: {some}")
        return lines


def _sentence(text: str, names: Collection[str]) -> str:
    return f"{text}: {listed(list(names), _SHOWN)}." if names else text
