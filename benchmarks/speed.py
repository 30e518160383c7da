"""Shots a second on one core, and whole commands, beside Stim."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import qss
from benchmarks import baselines
from benchmarks.measure import IMPORTS_ONLY, Figure, paired, qss_command, seconds, shot_rate
from qss.bits import linear_maps
from qss.bits.kernel import LANES, loops

P, HIGH_P = 1e-3, 1e-2
AVX2_LANES = 4
SHOTS_FOR_DIRECT_MC = 9.4e9  # to bring steane_flag to eta / p_hat = 1% at p = 1e-4
LEVEL2 = Path(__file__).parent / "data" / "steane_level2.yaml"  # written out flat, as is the next
COLOUR19 = LEVEL2.with_name("colour19_flag.yaml")
GHZ = qss_command("run ghz --pmax 1e-3 --shots 1e4")

# For each protocol and method: enough shots for a second or two, and the share of Stim to reach.
SHARES = {
    "steane_flag": {"mc": (5e8, 2), "strata": (1e8, 0.5), "dss": (1e8, 0.3)},
    "steane_memory": {"mc": (4e7, 1), "strata": (2e7, 0.5)},
    "surface5_shor": {"mc": (2e7, 0.6), "strata": (1e7, 0.5)},
    COLOUR19: {"mc": (3e7, 0.6), "strata": (2e7, 0.4)},
    LEVEL2: {"mc": (4e6, 0.5), "strata": (2e6, 0.4)},
}
# The names of the bundled protocols on codes that are larger than Steane's start with these.
LARGE_CODES = (
    "surface",
    "colour",
    "steane_level2",
    "bicycle",
    "golay",
    "switch",
    "tesseract",
    "tpb",
)
SLOWER_AT_HIGH_P = 10  # about; such runs take that many times fewer shots


def share_of_stim(source: str | Path, method: str, shots: float, p: float, target: float) -> Figure:
    protocol = qss.load(source)
    stim_rate = partial(baselines.flip_simulator_rate, baselines.fault_free_path(protocol, p))
    ours, theirs, ratio = paired(partial(shot_rate, protocol, method, shots, p), stim_rate)
    work = f"{Path(source).stem}, {method}" + f", p = {p:g}" * (p != P)
    return Figure(work, ratio, target, True, f"{ours:.2e}/s; Stim {theirs:.2e}/s")


def high_noise() -> Iterator[Figure]:
    """Few shots are free of faults, and many leave the path that Stim runs. There is no target."""
    for source, methods in SHARES.items():
        yield share_of_stim(source, "mc", methods["mc"][0] / SLOWER_AT_HIGH_P, HIGH_P, 0)


def without_avx512() -> Iterator[Figure]:
    """As on a processor that has only AVX2. Stim runs as before."""
    widest = linear_maps.INDEX_BITS
    loops.use_lanes(AVX2_LANES)
    linear_maps.INDEX_BITS = linear_maps.INDEX_BITS_IN_MEMORY
    try:
        for source in ("steane_flag", "steane_memory"):
            for method, (shots, target) in SHARES[source].items():
                figure = share_of_stim(source, method, shots, P, target)
                yield figure._replace(work=f"{figure.work}, AVX2 only")
    finally:
        loops.use_lanes(LANES)
        linear_maps.INDEX_BITS = widest


def throughput() -> Iterator[Figure]:
    for source, methods in SHARES.items():
        for method, (shots, target) in methods.items():
            yield share_of_stim(source, method, shots, P, target)

    flag = qss.load("steane_flag")
    loop = partial(baselines.tableau_loop_rate, flag, P)
    ours, theirs, ratio = paired(partial(shot_rate, flag, "mc", 5e6), loop)
    yield Figure(
        "steane_flag, mc, over a tableau loop",
        ratio,
        1,
        True,
        f"{ours:.2e}/s; the loop {theirs:.2e}/s",
    )

    wide = baselines.surface_code(11)
    wide.to_file("d11.stim")
    for postselect, work in ((False, "observable only"), (True, "all detectors")):
        protocol = qss.load("d11.stim", postselect=postselect)
        ours, theirs, ratio = paired(
            partial(shot_rate, protocol, "mc", 2e6), partial(baselines.flip_simulator_rate, wide)
        )
        yield Figure(
            f"distance 11, mc, {work}", ratio, 1 / 4, True, f"{ours:.2e}/s; Stim {theirs:.2e}/s"
        )

    small = baselines.surface_code(5)
    small.to_file("d5.stim")
    protocol = qss.load("d5.stim", decoder="pymatching")
    ours, theirs, ratio = paired(
        partial(shot_rate, protocol, "mc", 1e6), partial(baselines.matching_rate, small)
    )
    yield Figure(
        "distance 5, mc, decoded",
        ratio,
        1 / 2,
        True,
        f"{ours:.2e}/s; Stim and PyMatching {theirs:.2e}/s",
    )


def commands() -> Iterator[Figure]:
    small = partial(seconds, qss_command("run steane_flag --pmax 1e-3 --shots 1e4"))
    ours, theirs, ratio = paired(small, partial(seconds, IMPORTS_ONLY))
    yield Figure(
        "steane_flag, 1e4 shots, over imports alone",
        ratio,
        2,
        False,
        f"{ours:.2f} s; {theirs:.2f} s",
    )

    baselines.surface_code(11).to_file("d11.stim")
    ours, theirs, ratio = paired(
        partial(seconds, qss_command("run d11.stim --method mc --shots 1")), small
    )
    yield Figure(
        "distance 11, first shot, over the run above",
        ratio,
        5,
        False,
        f"{ours:.2f} s; {theirs:.2f} s",
    )

    for form, source in (("flat", [str(LEVEL2)]), ("gadgets", ["steane_level2", "--workers", "1"])):
        level2 = [*qss_command("run --pmax 1e-3 --shots 1e4"), *source]
        ours, theirs, ratio = paired(partial(seconds, level2), partial(seconds, GHZ))
        work = f"steane_level2 ({form}), 1e4 shots by auto, over a run of ghz"
        yield Figure(work, ratio, 10, False, f"{ours:.2f} s; {theirs:.2f} s")

    path = baselines.fault_free_path(qss.load("steane_flag"), P)
    precise = qss_command("run steane_flag --pmax 1e-4 --target-rel 0.01 --workers 1")
    theirs, ours, ratio = paired(
        lambda: SHOTS_FOR_DIRECT_MC / baselines.flip_simulator_rate(path), partial(seconds, precise)
    )
    yield Figure(
        "steane_flag to 1% at 1e-4, sooner than Stim",
        ratio,
        0,  # no target: nearly all of qss's time here is start-up
        True,
        f"{ours:.2f} s; Stim {theirs:.0f} s",
    )


def verifying() -> Iterator[Figure]:
    """This leaves out the large codes. The group `far_proofs` times two of them."""
    shipped = Path(__file__).parent.parent / "protocols"
    names = [p.stem for p in shipped.glob("*.yaml") if not p.stem.startswith(LARGE_CODES)]
    leaking = [name for name in names if qss.load(name).leakage]
    others = [name for name in names if name not in leaking]
    others += [f"{name} --noise biased_idle" for name in ("repetition5_shor", "teleport")]
    for kind, cases in (("without leaks", others), ("with leaks", leaking)):
        slowest = max(cases, key=lambda case: seconds(qss_command(f"verify {case}")))
        verify = partial(seconds, qss_command(f"verify {slowest}"))
        ours, theirs, ratio = paired(verify, partial(seconds, GHZ))
        work = f"slowest verify {kind} ({slowest}), over a run of ghz"
        yield Figure(work, ratio, 30, False, f"{ours:.2f} s; {theirs:.2f} s")
