"""The base of every problem class: validated, immutable, and with errors that say what to do."""

from __future__ import annotations

import typing
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError, field_validator

from fullkit.models.errors import Fault, InputError, Path, nearest, shown, suggest
from fullkit.models.fields import Name
from fullkit.models.numbers import plain

if TYPE_CHECKING:
    import networkx as nx
    from pydantic_core import ErrorDetails

FORMAT = 1


class Record(BaseModel):
    """A row of a list, or a whole problem. Validators raise `InputError` with a path from the record."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)

    if not TYPE_CHECKING:

        def __init__(self, /, **fields: Any) -> None:
            try:
                super().__init__(**fields)
            except ValidationError as error:
                raise InputError(_faults(type(self), fields, error)) from None

        # Nested rows skip this wrapper, which keeps 500,000 arcs quick.
        __init__.__pydantic_base_init__ = True

    @classmethod
    def field_names(cls) -> list[str]:
        """The field names as files spell them."""
        return [field.alias or name for name, field in cls.model_fields.items()]


class Problem(Record):
    """An instance of one kind. A subclass narrows `kind` to its own name and lists rows as tuples.

    Attributes:
        kind: The kind's name.
        name: A title for reports.
        time_unit: The unit of every time, and of the time in every rate.
        format: The version of the file format.

    Raises:
        InputError: With every fault in the fields.
    """

    kind: str
    name: Name | None = None
    time_unit: Name | None = None
    format: int = FORMAT

    _doubts: tuple[str, ...] = PrivateAttr(default=())
    _source_warnings: tuple[str, ...] = PrivateAttr(default=())
    _source_files: tuple[str, ...] = PrivateAttr(default=())
    _source_cautions: tuple[str, ...] = PrivateAttr(default=())
    _source_details: dict[str, Any] = PrivateAttr(default_factory=dict)

    @field_validator("format")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version != FORMAT:
            remedy = "Upgrade fullkit." if version > FORMAT else f"Write format = {FORMAT}."
            raise InputError(
                f"this release reads format {FORMAT}", remedy, found=shown(version), code="unsupported"
            )
        return version

    @property
    @abstractmethod
    def graph(self) -> nx.DiGraph:
        """The bill of materials or the network."""

    @property
    def warnings(self) -> list[str]:
        """What is odd but usable about this instance; every result repeats it."""
        return [*self._doubts, *self._source_warnings, *self._source_cautions, *self.oddities()]

    @property
    def doubts(self) -> list[str]:
        """The first of the warnings: what its tables left open, and what was assumed."""
        return list(self._doubts)

    def add_doubts(self, doubts: Iterable[str]) -> None:
        """Record what a reader could not settle, with which every answer is to begin."""
        self._doubts = tuple(dict.fromkeys((*self._doubts, *doubts)))

    def oddities(self) -> list[str]:
        """The warnings that follow from the instance's own values."""
        return []

    def add_source_warnings(self, warnings: Iterable[str]) -> None:
        """Record what a reader noticed about the files that this instance came from."""
        self._source_warnings = (*self._source_warnings, *warnings)

    @property
    def source_files(self) -> tuple[str, ...]:
        """The files that this instance was read from, which no output may overwrite."""
        return self._source_files

    def add_source_files(self, files: Iterable[str]) -> None:
        """Record files that this instance was read from."""
        self._source_files = tuple(dict.fromkeys((*self._source_files, *files)))

    @property
    def source_details(self) -> dict[str, Any]:
        """How its figures were found, such as a fit of demand. Every result's `details` has these."""
        return self._source_details

    def add_source_details(self, cautions: Iterable[str] = (), **details: Any) -> None:
        """Record how this instance's demand was found, and the warnings that hold as long as it stays."""
        self._source_cautions = (*self._source_cautions, *cautions)
        self._source_details = {**self._source_details, **details}

    @classmethod
    def row_lists(cls) -> dict[str, type[Record]]:
        """The fields that hold rows, with the class of each one's rows."""
        found = {name: _record_class(field.annotation) for name, field in cls.model_fields.items()}
        return {name: rows for name, rows in found.items() if rows is not None}

    def to_dict(self) -> dict[str, Any]:
        """The instance as `fullkit.from_dict` takes it."""
        fields = self.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
        return {"kind": self.kind, "format": self.format, **plain(fields)}

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some top-level fields changed.

        Args:
            **changes: The new values, by field.

        Returns:
            A problem of the same class.

        Raises:
            InputError: The changed instance has faults.
        """
        copy = type(self)(**{**{name: getattr(self, name) for name in self.model_fields_set}, **changes})
        if not all(name in changes for name in self.row_lists()):
            copy.add_doubts(self._doubts)
        if (self._source_details or self._source_cautions) and copy._demand() == self._demand():
            copy.add_source_details(self._source_cautions, **self._source_details)
        return copy

    def _demand(self) -> object:
        """What a fit of demand describes: the rows' figures, in their unit of time."""
        rows = (row for name in self.row_lists() for row in getattr(self, name) or ())
        figures = (
            {key: getattr(row, key, None) for key in ("name", "demand_mean", "demand_sd")} for row in rows
        )
        return self.time_unit, {row["name"]: row for row in figures if row["demand_mean"] is not None}

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        return self  # immutable, so cloning a Pyomo model need not copy it


def twin_names(field: str, names: Sequence[str]) -> Iterator[Fault]:
    """A fault for each row of `field` that repeats an earlier row's name."""
    seen: Counter[str] = Counter()
    for row, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            remedy, path = "Give each row its own name, or merge the two.", (field, row, "name")
            yield Fault("an earlier row has the same name", remedy, path, shown(name), code="duplicate")


def raise_faults(faults: Iterable[Fault]) -> None:
    """Report all of a validator's faults in one go, if it found any."""
    found = list(faults)
    if found:
        raise InputError(found)


def _record_class(annotation: Any) -> type[Record] | None:
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return annotation
    return next(filter(None, map(_record_class, typing.get_args(annotation))), None)


def _faults(record: type[Record], fields: Mapping[str, Any], error: ValidationError) -> list[Fault]:
    errors = error.errors(include_url=False)
    faults = [fault for details in errors for fault in _translate(record, details)]
    # A misspelt key is also a missing one, and a list of bad rows is also too short: say each once.
    unknown = [tuple(details["loc"]) for details in errors if details["type"] == "extra_forbidden"]
    respelt = {(*path[:-1], nearest(path[-1], _keys_at(record, path))) for path in unknown}
    bad_lists = {fault.path[:1] for fault in faults if len(fault.path) > 1}
    return [
        replace(fault, row_name=fault.row_name or _row_name(fields, fault.path))
        for fault in faults
        if not (fault.code == "missing" and fault.path in respelt)
        and not (fault.code == "empty" and fault.path in bad_lists)
    ]


def _translate(record: type[Record], details: ErrorDetails) -> list[Fault]:
    path: Path = tuple(details["loc"])
    context = details.get("ctx", {})
    fault = partial(Fault, path=path, found=shown(details["input"]))
    if isinstance(context.get("error"), InputError):
        return list(context["error"].under(*path).faults)
    match details["type"]:
        case "missing":
            return [Fault("is missing", f"Add {path[-1]}.", path, code="missing")]
        case "extra_forbidden":
            return [Fault("unknown key", suggest(path[-1], _keys_at(record, path)), path, code="unknown-key")]
        case "greater_than_equal" | "greater_than":
            least = f"{context['ge']:g} or more" if "ge" in context else f"above {context['gt']:g}"
            return [fault(f"must be {least}", "Correct the value.", code="out-of-range")]
        case "too_short":
            return [Fault("has no rows", "Add at least one.", path, code="empty")]
        case "too_long":
            problem = f"has more than the limit of {context['max_length']:,} rows"
            return [Fault(problem, "Split it.", path, code="too-large")]
        case "literal_error":
            return [fault("is not a known choice", f"Use {context['expected']}.", code="unknown-name")]
        case "tuple_type" | "list_type":
            return [
                fault("must be a list", "Write a list of rows, or the path of a table.", code="wrong-type")
            ]
        case "model_type":
            return [fault("must be a row of fields", "Write it as {key = value, ...}.", code="wrong-type")]
    return [fault(details["msg"].replace("Input should", "must"), "Correct the value.", code="invalid")]


def _keys_at(record: type[Record], path: Path) -> list[str]:
    rows = _record_class(record.model_fields[str(path[0])].annotation) if len(path) > 1 else None
    return (rows or record).field_names()


def _row_name(fields: Mapping[str, Any], path: Path) -> str | None:
    rows = fields.get(str(path[0])) if path else None
    if len(path) < 2 or not isinstance(path[1], int) or not isinstance(rows, list | tuple):
        return None
    row = rows[path[1]] if path[1] < len(rows) else None
    name = row.get("name") if isinstance(row, Mapping) else getattr(row, "name", None)
    return None if name is None else str(name)
