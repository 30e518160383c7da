"""Run one batch of shots from start to end."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence

import numpy as np

from qss import bits
from qss.bits import Words
from qss.engine.backend import Visit
from qss.engine.batches import Agenda, split
from qss.engine.program import Context, Program, Stage
from qss.engine.source import FaultSource
from qss.engine.witness import ToleranceError, Witness, tell
from qss.errors import InputError, quote
from qss.model.protocol import FAIL, Promise

Seed = np.random.SeedSequence


def run_batch(
    program: Program, source: FaultSource, shots: int, seed: Seed, watch: Promise | None = None
) -> None:
    """Raises ToleranceError if a shot contradicts the promise to `watch`."""
    try:
        _Run(program, source, seed, watch, numbered=watch is not None).go(shots)
    except _Contradiction as found:
        assert watch is not None
        (witness,) = _replay(program, source, shots, seed, watch, [found.shot])
        raise ToleranceError(watch, witness, found.outlasts) from None


def failing_shots(
    program: Program, source: FaultSource, shots: int, seed: Seed, most: int
) -> list[Witness]:
    run = _Run(program, source, seed, None, numbered=True)
    run.go(shots)
    chosen = np.random.default_rng(seed).permutation(run.failed)[:most].tolist()
    return _replay(program, source, shots, seed, None, chosen) if chosen else []


def _replay(
    program: Program,
    source: FaultSource,
    shots: int,
    seed: Seed,
    watch: Promise | None,
    chosen: Sequence[int],
) -> list[Witness]:
    """Run the same batch again, recording just these shots. The first run stays fast."""
    run = _Run(program, source, seed, watch, numbered=True)
    run.traces = {shot: [] for shot in chosen}
    try:  # noqa: SIM105
        run.go(shots)
    except _Contradiction:
        pass
    return [tell(program, visits) for visits in run.traces.values()]


class _Contradiction(Exception):
    def __init__(self, shot: int, outlasts: bool) -> None:
        self.shot, self.outlasts = shot, outlasts


class _Run:
    """Below a shot's own words come the source's notes, then any of: number, faults, depth."""

    def __init__(
        self,
        program: Program,
        source: FaultSource,
        seed: Seed,
        watch: Promise | None,
        numbered: bool,
    ) -> None:
        self.program, self.source, self.watch, self.numbered = program, source, watch, numbered
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self.notes = slice(program.layout.words, program.layout.words + source.rows)
        self.number, self.faults, self.depth = range(self.notes.stop, self.notes.stop + 3)
        self.extra_rows = source.rows + (3 if numbered else program.protocol.has_loop)
        if not numbered:
            self.depth = self.notes.stop
        self.counts_depth = numbered or program.protocol.has_loop
        self.failed: list[int] = []
        self.traces: dict[int, list[Visit]] = {}
        self.latest: deque[int] = deque(maxlen=1000)

    def go(self, shots: int) -> None:
        program, nodes = self.program, self.program.protocol.nodes
        words = program.first_words(shots, self.extra_rows)
        if self.numbered:
            words[self.number] = np.arange(shots)
        self.source.begin(words[self.notes], self.rng)
        agenda: Agenda[Context, Words] = Agenda()
        agenda.add(0, program.start, words)
        for steps, (node, context, parts) in enumerate(agenda.drain(), 1):
            stage = program.stage(node, context)
            words = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
            self.latest.append(node)
            for way, part in self._visit(stage, words, steps):
                target = nodes[node].exits[way]
                if target >= 0:
                    agenda.add(target, stage.exit, part)
                else:
                    self._finish(stage, target, part)
            program.backend.release(agenda.parts())

    def _visit(self, stage: Stage, words: Words, steps: int) -> list[tuple[int, Words]]:
        step, node = stage.step, stage.node
        step.transfer.apply(words, step.constant)
        faults = self.source.place(node, words[self.notes], self.rng)
        if faults is not None:
            if self.watch:
                np.add.at(words[self.faults], faults[0], 1)
            faults = self.program.variants(node).draw(*faults, self.rng)
            step.transfer.add_faults(words, *faults)
        step.measure(words, self.rng)
        before = words.copy() if self.traces else words
        words, exits = stage.apply_rules(words)
        for shot, visits in self.traces.items():
            for column in np.flatnonzero(words[self.number] == shot):
                variants = [] if faults is None else faults[1][faults[0] == column].tolist()
                states = (bits.to_vector(w[: self.notes.start, column]) for w in (before, words))
                visits.append(Visit(node, step, variants, *states))
        if self.counts_depth:
            self._check_depth(node, words, steps)
        count = len(self.program.protocol.nodes[node].exits)
        dropped = self.source.observe(node, words[self.notes], exits)
        if dropped is None:
            return split(words, exits, count)
        parts = split(words, np.where(dropped, count, exits), count + 1)
        return [(way, part) for way, part in parts if way < count]

    def _check_depth(self, node: int, words: Words, steps: int) -> None:
        depth, protocol = words[self.depth], self.program.protocol
        depth += 1
        if self.watch and self.watch.L is not None and steps > self.watch.L:
            self._contradict(words[:, depth > self.watch.L], outlasts=True)
        if steps > protocol.max_visits and depth.max() > protocol.max_visits:
            names = [protocol.nodes[index].name for index in Counter(self.latest)]
            raise InputError(
                f"a shot made more than {protocol.max_visits:,} visits, so the loop through "
                f"{quote(', '.join(names), 300)} seems endless",
                "Give it a way out, such as `visits(NODE) < 10`, or raise `max_visits`.",
                protocol.nodes[node].place,
            )

    def _finish(self, stage: Stage, ending: int, words: Words) -> None:
        blame = None
        if ending == FAIL:
            blame = stage.blame(words)
            if self.watch:
                self._contradict(words, outlasts=False)
            elif self.numbered:
                self.failed += words[self.number].tolist()
        self.source.finish(ending, words[self.notes], blame)

    def _contradict(self, words: Words, outlasts: bool) -> None:
        assert self.watch is not None
        if words.shape[1] and words[self.faults].min() <= self.watch.t:
            raise _Contradiction(int(words[self.number, words[self.faults].argmin()]), outlasts)
