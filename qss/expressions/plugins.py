"""Lets rules call users' own Python functions, which work on arrays with a row for each shot.

Such functions come from `--plugin` or the API, never from a protocol file.
"""

from __future__ import annotations

import hashlib
import inspect
import runpy
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qss import bits
from qss.bits import Array, Words
from qss.errors import InputError, Place
from qss.expressions import terms
from qss.expressions.functions import Argument
from qss.expressions.matrices import Matrix
from qss.expressions.terms import BIT, INTEGER, Term, Type

_MODULE = "qss_plugin"


def load_plugins(paths: Iterable[Path]) -> dict[str, Callable[..., Any]]:
    """Runs Python files, and returns their public functions. A later file wins a shared name."""
    return {name: function for path in paths for name, function in _load_plugin(path).items()}


def _load_plugin(path: Path) -> dict[str, Callable[..., Any]]:
    """Runs a Python file, and returns the public functions that it defines."""
    try:
        namespace = runpy.run_path(str(path), run_name=_MODULE)
    except Exception as error:
        raise InputError(
            f"the plugin cannot be loaded ({type(error).__name__}: {error})",
            "Check that `python` runs it.",
            Place(str(path)),
        ) from None
    return {
        name: value
        for name, value in namespace.items()
        if callable(value) and getattr(value, "__module__", "") == _MODULE and name[0] != "_"
    }


def source_digest(code: Any) -> str:
    """Identifies user code in a fingerprint, by the file that defines it where there is one."""
    try:
        text = Path(inspect.getfile(code)).read_bytes()
    except (OSError, TypeError):
        text = getattr(code, "__qualname__", type(code).__qualname__).encode()
    return hashlib.sha256(text).hexdigest()[:16]


class PluginCall:
    """One call of a user's function in a rule, which converts between `Words` and plain arrays."""

    def __init__(self, name: str, function: Callable[..., Any], args: Sequence[Argument]) -> None:
        """Tries the function once on zeros, to learn its type."""
        self.name, self.function, self._args = name, function, args
        self.operands = [arg for arg in args if isinstance(arg, Term)]
        if not self.operands:
            raise InputError(f"{name}() has no value to work on", "Pass it results or a variable.")
        zeros = [np.zeros((bits.word_count(t.type.width), 3), np.int64) for t in self.operands]
        self.type = _type_of(name, self._call(zeros))

    @property
    def is_named_by_its_file(self) -> bool:
        """Whether a plugin file defines it under this name."""
        where = [getattr(self.function, key, "") for key in ("__module__", "__qualname__")]
        return where == [_MODULE, self.name]

    def __call__(self, *values: Words) -> Words:
        result = self._call(values)
        if _type_of(self.name, result) != self.type:
            raise _bad_result(self.name, result)
        return bits.from_bools(result != 0) if result.ndim == 2 else result.astype(np.int64)[None]

    def _call(self, values: Sequence[Words]) -> Array:
        """Calls the function on a batch, and checks that it returns a row for each shot."""
        given = iter(values)
        arrays = [_to_array(a, None if isinstance(a, Matrix) else next(given)) for a in self._args]
        try:
            result = np.asarray(self.function(*arrays))
        except MemoryError:
            raise
        except Exception as error:
            raise InputError(
                f"the plugin function {self.name}() raised {type(error).__name__}: {error}",
                "It gets numbers as (shots,) arrays and vectors as (shots, width) arrays.",
            ) from None
        if result.ndim not in (1, 2) or len(result) != values[0].shape[1]:
            raise _bad_result(self.name, result)
        return result


def plugin_call(name: str, function: Callable[..., Any], args: Sequence[Argument]) -> Term:
    """Builds the term that calls a user's function."""
    call = PluginCall(name, function, args)
    data = (name, source_digest(function), [arg for arg in args if isinstance(arg, Matrix)])
    return Term("call", call.type, call.operands, data, payload=call, lazy=True)


def _to_array(arg: Argument, value: Words | None) -> Array:
    """Converts an argument to the array that the user's function gets."""
    if isinstance(arg, Matrix):
        value = bits.to_words(arg.rows, bits.word_count(arg.width))
        return bits.to_bools(value, arg.width).view(np.uint8)
    assert value is not None
    if arg.type.kind == "vector":
        return bits.to_bools(value, arg.type.width).view(np.uint8)
    return value[0].copy()


def _type_of(name: str, result: Array) -> Type:
    """Returns the rule language's type for an array that the user's function returned."""
    if result.dtype.kind not in "biu":
        raise _bad_result(name, result)
    if result.ndim == 2:
        return terms.vector(result.shape[1])
    return BIT if result.dtype.kind == "b" else INTEGER


def _bad_result(name: str, result: Array) -> InputError:
    return InputError(
        f"the plugin function {name}() returned {result.dtype} of shape {result.shape}",
        "Return integers or booleans of shape (shots,) or (shots, width), alike on every call.",
    )
