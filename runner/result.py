"""The result that users get: the solver layer's, with the ways of showing and saving it."""

from __future__ import annotations

from fullkit.solvers import result


class Result(result.Result):
    pass
