"""The fields that are mutable Params of a built model."""

from typing import Any

from fullkit.models.pyomo_tools.statement import Field, RowField


class _ServiceLevels(Field):
    """A level for each period from 1, though the instance may give one for all."""

    def read(self, problem: Any) -> dict[int, float]:
        return dict(enumerate(problem.bill.forecast.service_level.tolist(), 1))

    def changes(self, problem: Any, value: Any) -> dict[str, Any]:
        return {self.name: list(value.values())}


FIELDS = (RowField("price", "components"), _ServiceLevels("service_level"))
