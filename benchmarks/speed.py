"""Shots a second on one core, and whole commands, beside Stim."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import qss
from benchmarks import baselines
from benchmarks.measure import IMPORTS_ONLY, Figure, paired, qss_command, seconds, shot_rate

P = 1e-3
SHOTS_FOR_DIRECT_MC = 9.4e9  # to bring steane_flag to eta / p_hat = 1% at p = 1e-4


def throughput() -> Iterator[Figure]:
    runs = [
        ("steane_flag", "mc", 2e7, 1 / 4),
        ("steane_flag", "strata", 2e7, 1 / 4),
        ("steane_flag", "dss", 2e7, 1 / 10),
        ("steane_memory", "mc", 4e6, 1 / 4),
        ("steane_memory", "strata", 4e6, 1 / 4),
    ]
    for name, method, shots, target in runs:
        protocol = qss.load(name)
        stim_rate = partial(baselines.flip_simulator_rate, baselines.fault_free_path(protocol, P))
        ours, theirs, ratio = paired(partial(shot_rate, protocol, method, shots), stim_rate)
        yield Figure(f"{name}, {method}", ratio, target, True, f"{ours:.2e}/s; Stim {theirs:.2e}/s")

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

    path = baselines.fault_free_path(qss.load("steane_flag"), P)
    precise = qss_command("run steane_flag --pmax 1e-4 --target-rel 0.01 --workers 1")
    theirs, ours, ratio = paired(
        lambda: SHOTS_FOR_DIRECT_MC / baselines.flip_simulator_rate(path), partial(seconds, precise)
    )
    yield Figure(
        "steane_flag to 1% at 1e-4, sooner than Stim",
        ratio,
        300,
        True,
        f"{ours:.2f} s; Stim {theirs:.0f} s",
    )

    shipped = Path(__file__).parent.parent / "protocols"
    cases = [p.stem for p in shipped.glob("*.yaml") if not p.stem.startswith("surface")]
    cases += [f"{name} --noise biased_idle" for name in ("repetition5_shor", "teleport")]
    slowest = max(cases, key=lambda case: seconds(qss_command(f"verify {case}")))
    ghz = partial(seconds, qss_command("run ghz --pmax 1e-3 --shots 1e4"))
    ours, theirs, ratio = paired(partial(seconds, qss_command(f"verify {slowest}")), ghz)
    yield Figure(
        f"slowest verify ({slowest}), over a run of ghz",
        ratio,
        30,
        False,
        f"{ours:.2f} s; {theirs:.2f} s",
    )
