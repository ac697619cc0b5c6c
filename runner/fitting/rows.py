"""Which of a history's rows are still in use, and why each of the others is not."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fullkit.files.tables.grid import Grid
from fullkit.models.errors import listed, shown

Mask = NDArray[np.bool_]


@dataclass
class RowFilter:
    """Each skipped row is counted once, under the first reason that fits it."""

    grid: Grid
    kept: Mask
    skipped: dict[str, int] = field(default_factory=dict)
    examples: dict[str, str] = field(default_factory=dict)

    def skip(self, reason: str, unusable: Mask, column: str | None = None) -> None:
        """Leave out the unusable rows. The first is kept as an example, with its cell in `column`."""
        found = np.flatnonzero(unusable & self.kept)
        if len(found):
            cell = f", {shown(self.grid.columns[column][found[0]])}" if column else ""
            self.skipped[reason] = self.skipped.get(reason, 0) + len(found)
            self.examples.setdefault(reason, f"row {self.grid.row_numbers[found[0]]}{cell}")
            self.kept[found] = False

    def note(self, chosen: Mask, text: str) -> None:
        """Warn of those of the chosen rows that are still in use, if there are any."""
        if numbers := np.asarray(self.grid.row_numbers)[chosen & self.kept].tolist():
            self.grid.warnings.append(f"{self.grid.sheet.label}, row {listed(numbers)}: {text}")

    def described(self, reason: str) -> str:
        """The reason with its count and its example, for a sentence."""
        first = f" (the first is {self.examples[reason]})" if reason in self.examples else ""
        return f"{reason.replace('_', ' ')}: {self.skipped[reason]:,}{first}"
