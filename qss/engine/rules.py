"""A node's rules, bound to the bits of a shot. Rules on few bits become one table look-up."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qss import bits, gf2
from qss.bits import Array, Words
from qss.engine.layout import Layout
from qss.engine.liveness import Field
from qss.engine.transfer import Transfer
from qss.errors import InputError
from qss.expressions import terms
from qss.expressions.evaluate import Evaluation, check_range
from qss.expressions.terms import INTEGER, Term

TABLE_BITS = 12
Decode = Callable[[Words], Words] | None


class NodeRules:
    def __init__(self, layout: Layout, index: int) -> None:
        node, needs = layout.protocol.nodes[index], layout.needs[index]
        self._layout, self._node = layout, node
        counter = Field("visits", node.name, 64)
        self._counter_row = layout.position[counter] // 64 if counter in needs.held else None
        self._assignments = []
        for variable, value, place in needs.assignments:
            type = layout.protocol.variables[variable].type
            start = layout.position[Field("variable", variable, type.width)]
            self._assignments.append((start, type, self._bind(value), place))
        self._corrections = [self._bind(correction.which) for correction in node.corrections]
        self._route = self._bind(node.route)
        self._exit_type = np.min_scalar_type(len(node.exits))
        if self._route.op == "lookup":
            self._route.payload = self._route.payload.astype(self._exit_type)
        self.blame = needs.blame and self._bind(needs.blame)
        self.detectors = needs.detectors and self._bind(needs.detectors)

    def apply(self, words: Words, transfer: Transfer, decode: Decode) -> Array | int:
        """Run `set` and `correct` in place. Gives each shot's exit, or the only exit."""
        if self._counter_row is not None:
            words[self._counter_row] += 1
        place = self._node.place
        try:
            for start, type, term, place in self._assignments:  # noqa: B007
                value = Evaluation(words, decode)(term)
                if type == INTEGER:
                    if term.op not in ("constant", "lookup", "read"):
                        check_range(value)
                    words[start // 64] = value[0]
                else:
                    bits.xor_into(
                        words, start, type.width, value ^ bits.extract(words, start, type.width)
                    )
            values = Evaluation(words, decode)  # corrections change no bit that a rule reads
            for index, (_, paulis, place) in enumerate(self._node.corrections):  # noqa: B007
                flips = transfer.correction(index, paulis)
                if flips.chunks:
                    flips.add(flips.indices(values(self._corrections[index])), words)
            place = self._node.place
            if self._route.op == "constant":
                return self._route.data
            return values.full(self._route)[0].astype(self._exit_type, copy=False)
        except InputError as error:
            raise error.located(place) from None

    def _bind(self, root: Term) -> Term:
        def read(term: Term) -> Term | None:
            if term.op not in ("record", "variable", "visits"):
                return None
            return Term("read", term.type, data=self._layout.position[Field.of(term)])

        bound = terms.rewrite(root, read)
        masks: dict[Term, int] = {}

        def bits_read(term: Term) -> int:
            if term not in masks:
                masks[term] = gf2.ones(term.type.width, term.data) if term.op == "read" else 0
                for arg in term.args:
                    masks[term] |= bits_read(arg)
            return masks[term]

        def tabulate(term: Term) -> Term | None:
            small = term.args and not term.lazy and bits_read(term).bit_count() <= TABLE_BITS
            return _table(term, bits_read(term), self._layout.words) if small else None

        return terms.rewrite(bound, tabulate)


def _table(term: Term, mask: int, count: int) -> Term | None:
    if not mask:
        return term if term.type == INTEGER else _constant(term, count)
    positions = list(gf2.set_bits(mask))
    if positions[-1] - positions[0] < TABLE_BITS:
        positions = list(range(positions[0], positions[-1] + 1))  # one read beats several
    runs: list[list[int]] = []
    for position in positions:
        if runs and sum(runs[-1]) == position:
            runs[-1][1] += 1
        else:
            runs.append([position, 1])
    reads = [Term("read", terms.vector(width), data=start) for start, width in runs]
    every_case = bits.span(bits.to_words([1 << position for position in positions], count))
    table = Evaluation(every_case).full(term)
    index = reads[0] if len(reads) == 1 else terms.join(reads)
    return Term("lookup", term.type, [index], term.digest, payload=table)


def _constant(term: Term, count: int) -> Term:
    value = Evaluation(np.zeros((count, 1), np.int64))(term)
    return Term("constant", term.type, data=bits.to_vector(value[:, 0]))
