"""`read_plan`, and the way that what it noticed reaches a result."""

import os
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, TypeVar

from fullkit.files import limits
from fullkit.files.output import TABLE_SUFFIXES
from fullkit.files.plans.order_dates import TIME, rows_of_json, times_from_dates
from fullkit.files.plans.table import read_table_policy
from fullkit.files.tables.sources import split_reference
from fullkit.files.text.conventions import Conventions
from fullkit.files.text.documents import read_document
from fullkit.models.errors import Fault, InputError, shown, suggest
from fullkit.models.kit.problem import DueKitProblem
from fullkit.models.problem import FORMAT, Problem
from fullkit.solvers.kind import Kind
from fullkit.solvers.registry import kind_named

_MOST_FAULTS = 100

P = TypeVar("P", bound=Problem)


class SavedPolicy(dict[str, Any]):
    """A policy that remembers where it was read.

    Attributes:
        warnings: What the reader noticed. A result that is made from this policy repeats them.
        source_files: The plan's file, if it had one. Such a result refuses to overwrite it.
    """

    warnings: tuple[str, ...] = ()
    source_files: tuple[str, ...] = ()


def with_plan_sources(problem: P, policy: object) -> P:
    """The problem as a result of this policy should hold it.

    Args:
        problem: The problem, which is left unchanged.
        policy: Any policy, bare or as `{"policy": ...}`.

    Returns:
        A copy that also has a `SavedPolicy`'s warnings and files. For any other policy, `problem` itself.
    """
    policy = policy.get("policy", policy) if isinstance(policy, Mapping) else policy
    if isinstance(policy, SavedPolicy):
        problem = problem.model_copy()
        problem.add_source_warnings(policy.warnings)
        problem.add_source_files(policy.source_files)
    return problem


def read_plan(
    source: Any,
    problem: Problem,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] | None = None,
    strict: bool | None = None,
) -> SavedPolicy:
    """Read the policy in a saved plan.

    Args:
        source: The path of a saved plan or of JSON `{"policy": ...}`, "book.xlsx#Sheet", or a DataFrame.
        problem: The problem that the plan is for, which is left unchanged.
        encoding: The encoding of text files that are not Unicode, such as "cp1252".
        decimal: The decimal mark of tables, "point" or "comma", where they leave it in doubt.
        date_order: "day-first", "month-first" or "year-first", where the dates leave it in doubt.
        columns: The heading for a field, as in `{"base_stock": "Target"}`.
        ignore_columns: Headings to pass over in silence.
        strict: Whether a heading that only might be a missing field is an error.

    Returns:
        The policy, as a dict. It also has the reader's `warnings` and its `source_files`: `evaluate` repeats
        the first, and its result refuses to overwrite the second.

    Raises:
        InputError: If the file cannot be read or is ambiguous, or the plan does not fit the problem. It lists
            every fault found.
    """
    conventions = Conventions(encoding, decimal, date_order, columns or {}, ignore_columns or (), strict)
    kind = kind_named(problem.kind)
    warnings: list[str] = []
    file = split_reference(os.fspath(source))[0] if isinstance(source, str | os.PathLike) else None
    if file is not None and _is_document(file):
        try:
            document = read_document(file, conventions, warnings)
            policy = kind.read_policy(problem, _policy_in(document, kind))
            if isinstance(problem, DueKitProblem) and problem.due_date:
                policy[TIME] |= times_from_dates(problem, rows_of_json(document), warnings)
        except InputError as error:
            raise error.in_file(file) from None
    else:
        policy = read_table_policy(source, problem, kind, conventions, warnings)
    saved = SavedPolicy(policy)
    saved.warnings, saved.source_files = tuple(warnings), (os.path.abspath(file),) if file else ()
    return saved


def _is_document(file: str) -> bool:
    if file.lower().endswith((".json", ".toml", *TABLE_SUFFIXES)):
        return file.lower().endswith((".json", ".toml"))
    limits.check_file(file, limits.MOST_TABLE_BYTES)
    with limits.reading(file), open(file, "rb") as stream:
        return stream.read(100).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")


def _policy_in(saved: Any, kind: Kind[Any]) -> Mapping[str, Any]:
    keys = [field.name for field in kind.policy_fields]
    remedy = f'Give a saved plan, or {{"policy": {{"{keys[0]}": ...}}}}.'
    if not isinstance(saved, Mapping) or not {"policy", *keys} & set(saved):
        raise InputError("holds no policy", remedy, code="missing")
    if saved.get("kind", kind.name) != kind.name:
        problem, remedy = f"is not a plan for {kind.name}", "Give this instance's plan."
        raise InputError(problem, remedy, found=shown(saved["kind"]), code="inconsistent")
    if str(saved.get("format", FORMAT)).removesuffix(".0") != str(FORMAT):
        problem, remedy = f"this release reads format {FORMAT}", "Upgrade fullkit."
        raise InputError(problem, remedy, found=shown(saved["format"]), code="unsupported")
    policy = saved.get("policy", saved)
    if not isinstance(policy, Mapping):
        raise InputError("holds no policy", remedy, found=shown(saved.get("status", policy)), code="missing")
    if unknown := [key for key in policy if key not in keys]:
        problem = f"is not part of a {kind.name} policy"
        faults = (Fault(problem, suggest(key, keys), ("policy", key), code="unknown-key") for key in unknown)
        raise InputError(islice(faults, _MOST_FAULTS))
    return policy
