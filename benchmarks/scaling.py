"""How time and memory grow with gates, nodes, rounds and shots."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import yaml

import qss
from benchmarks.measure import Figure, megabytes, paired, qss_command, shot_rate

LAYER = "R 3\nCX 0 3 1 3\nM 3\nR 3\nCX 1 3 2 3\nM 3\n"


def chain(nodes: int, layers: int) -> str:
    """A repetition code whose every node may branch to the end."""
    entries = {
        f"N{i}": {
            "circuit": LAYER * layers,
            "next": [
                {"if": f"N{i}[-1] and N{i}[-2]", "to": "OUT"},
                {"to": f"N{i + 1}" if i + 1 < nodes else "OUT"},
            ],
        }
        for i in range(nodes)
    }
    entries["OUT"] = {"circuit": "M 0 1 2", "fail_if": "weight(OUT) > 1"}
    path = Path(f"chain_{nodes}_{layers}.yaml")
    path.write_text(yaml.safe_dump({"nodes": entries}, sort_keys=False))
    return str(path)


def memory(rounds: int) -> str:
    text = (Path(__file__).parent.parent / "protocols/steane_memory.yaml").read_text()
    path = Path(f"memory_{rounds}.yaml")
    path.write_text(text.replace("rounds: 10", f"rounds: {rounds}"))
    return str(path)


def whole_job(path: str, shots: float) -> float:
    """Loading, proving and sampling, with the default method."""
    started = time.perf_counter()
    qss.run(path, 1e-4, shots=shots, workers=1)
    return time.perf_counter() - started


def scaling() -> Iterator[Figure]:
    jobs = {
        "gates": ((chain(5, 100), 1e6), (chain(5, 10), 1e6)),
        "nodes": ((chain(500, 1), 1e6), (chain(50, 1), 1e6)),
        "shots": (("steane_flag", 3e7), ("steane_flag", 3e6)),
    }
    for what, (large, small) in jobs.items():
        more, less, ratio = paired(partial(whole_job, *large), partial(whole_job, *small))
        yield Figure(f"ten times the {what}", ratio, 15, False, f"{more:.2f} s; {less:.2f} s")

    short, long = (partial(shot_rate, qss.load(memory(n)), "auto", 1e6, 1e-4) for n in (10, 100))
    fast, slow, ratio = paired(short, long)
    yield Figure(
        "steane_memory, 100 rounds over 10",
        ratio,
        15,
        False,
        f"{1e9 / slow:.0f} ns; {1e9 / fast:.0f} ns a shot",
    )
    peak = megabytes(qss_command(f"run {memory(100)} --pmax 1e-4 --shots 1e6 --workers 1"))
    yield Figure("steane_memory, 100 rounds, GB", peak / 1024, 1, False, f"{peak:.0f} MB")

    run = "run steane_flag --pmax 1e-3 --method strata --workers 1 --shots"
    more, less = (megabytes(qss_command(f"{run} {shots}")) for shots in ("1e8", "1e7"))
    yield Figure(
        "memory, 1e8 shots over 1e7", more / less, 1.2, False, f"{more:.0f} MB; {less:.0f} MB"
    )
