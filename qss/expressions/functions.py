"""The built-in functions on values."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from qss.errors import InputError
from qss.expressions import codes, operators, terms
from qss.expressions.codes import Matrix
from qss.expressions.terms import BIT, INTEGER, Term

Argument = Term | Matrix


def as_vector(value: Argument, user: str) -> Term:
    """A vector as it is, and a bit as a vector of one."""
    if isinstance(value, Matrix):
        raise InputError(f"{user} needs a vector here, not a matrix", "Check the arguments' order.")
    if value.type == INTEGER:
        raise InputError(
            f"{user} needs bits or a vector, not a number",
            "Quote a bit string, as in '010', or make a bit, as in `n != 0`.",
        )
    return value if value.type.kind == "vector" else terms.join([value])


def _on_vector(name: str, build: Callable[[Term], Term]) -> Callable[[Sequence[Argument]], Term]:
    def call(args: Sequence[Argument]) -> Term:
        if len(args) != 1:
            raise InputError(
                f"{name}() takes one vector, not {len(args)}", f"Write {name}(bits(a, b))."
            )
        return build(as_vector(args[0], f"{name}()"))

    return call


def _on_code(
    name: str, build: Callable[[Term, Matrix], Term]
) -> Callable[[Sequence[Argument]], Term]:
    def call(args: Sequence[Argument]) -> Term:
        if len(args) != 2 or not isinstance(args[1], Matrix):
            raise InputError(
                f"{name}() takes a vector and a matrix",
                f"Write {name}(v, NAME), with NAME a list of bit strings under `define`.",
            )
        value = as_vector(args[0], f"{name}()")
        if value.type.width != args[1].width:
            raise InputError(
                f"{name}() got {value.type} but a matrix of {args[1].width} columns",
                "Slice the vector, or give the matrix a column for each bit.",
            )
        return build(value, args[1])

    return call


def _bits(args: Sequence[Argument]) -> Term:
    if not args:
        raise InputError("bits() has nothing to join", "Write bits(a, b, ...).")
    return terms.join([as_vector(arg, "bits()") for arg in args])


FUNCTIONS: dict[str, Callable[[Sequence[Argument]], Term]] = {
    "any": _on_vector("any", terms.truth),
    "all": _on_vector("all", lambda v: terms.negation(operators.invert(v))),
    "weight": _on_vector("weight", lambda v: Term("weight", INTEGER, [v])),
    "parity": _on_vector("parity", lambda v: terms.linear(v, (tuple(range(v.type.width)),), BIT)),
    "bits": _bits,
    "syndrome": _on_code("syndrome", lambda v, matrix: codes.syndrome(v, matrix.rows)),
    "distance": _on_code("distance", codes.distance),
}
