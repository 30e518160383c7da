"""The names that a rule can use."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from qss.errors import Place
from qss.expressions.codes import Matrix
from qss.expressions.terms import Term, Type


@dataclass
class Scope:
    results: Mapping[str, int] = field(default_factory=dict)  # node -> how many it records
    detectors: Mapping[str, int] = field(default_factory=dict)
    observables: int = 0
    has_decoder: bool = False
    unreadable: set[str] = field(default_factory=set)  # names whose own error is already reported
    variables: dict[str, Type] = field(default_factory=dict)
    # An expression is parsed when first used, so definitions may come in any order.
    definitions: dict[str, Term | Matrix | tuple[str, Place]] = field(default_factory=dict)
    plugins: Mapping[str, Callable[..., Any]] = field(default_factory=dict)

    def names(self) -> list[str]:
        return [*self.results, *self.variables, *self.definitions]
