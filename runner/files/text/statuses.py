"""What the status or the flag of an order line says."""

import enum
import re

from fullkit.models.fields import trimmed


class State(enum.IntEnum):
    """Of several, the highest counts."""

    LIVE = 0
    DRAFT = 1
    CLOSED = 2
    CANCELLED = 3


CANCEL_FLAGS = (
    "Deletion Indicator, Deletion Ind, Del Ind, LOEKZ, Löschkennzeichen, Deleted, Is Deleted, "
    "Delete Flag, Cancel Flag, Cancelled Flag, Canceled Flag, Cancelled, Canceled, Is Cancelled, Voided"
)
_STATUSES = {
    State.CANCELLED: r"(?!.*\b(part|not\b|pending|request))"
    r".*\b(cancel|void|delet|storn|annul|anul|gelöscht).*",
    State.CLOSED: r"(finally |short )?closed( for receiving| short)?|completed?|fully (billed|received)"
    r"|pending bill(ing)?|to bill|invoiced|erledigt|abgeschlossen",
    State.DRAFT: r"draft|(rfq|quotation)( sent)?|to approve|pending (supervisor )?approval|rejected.*"
    r"|incomplete",
}
_DOCSTATUS = {"0": State.DRAFT, "2": State.CANCELLED}  # ERPNext's
_SET = re.compile(r"[xlyt1]|yes|true|ja|wahr|deleted|cancell?ed|closed")  # SAP's S only blocks a line


def word_of(cell: object) -> str:
    """The cell in lower case, with a whole number as its digits."""
    return trimmed(str(cell)).casefold().removesuffix(".0")


def is_set(cell: object) -> bool:
    """Whether a flag is."""
    return bool(_SET.fullmatch(word_of(cell)))


def state_of(heading: str, cell: object) -> State:
    """The state that a status names, under a heading that may say that it is a code."""
    word = " ".join(word_of(cell)[:100].replace("_", " ").split())
    if word in _DOCSTATUS and heading.replace(" ", "").casefold() == "docstatus":
        return _DOCSTATUS[word]
    return next((state for state, words in _STATUSES.items() if re.fullmatch(words, word)), State.LIVE)
