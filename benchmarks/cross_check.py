"""Solves seeded studies by several strategies and backends, and counts the claims that were wrong.

Usage: cross_check.py [COUNT [FIRST_SEED [PROCESSES]]]
"""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from support.cross_checks import cross_check


def timed(seed):
    began = time.monotonic()
    return cross_check(seed), time.monotonic() - began


def main(count=1000, first=0, processes=2):
    seeds, solves, faulty, unproven = range(first, first + count), 0, 0, 0
    began, fallbacks = time.monotonic(), 0
    with ProcessPoolExecutor(processes) as pool:
        for seed, (findings, seconds) in zip(seeds, pool.map(timed, seeds), strict=True):
            solves, fallbacks = solves + findings.solves, fallbacks + findings.fallbacks
            faulty, unproven = faulty + bool(findings.faults), unproven + len(findings.unproven)
            if seed % 50 == 49:
                print(
                    f"{seed + 1 - first} done in {time.monotonic() - began:.0f} s",
                    file=sys.stderr,
                    flush=True,
                )
            for line in findings.faults:
                print(f"seed {seed}: FAULT {line}", flush=True)
            for line in findings.unproven:
                print(f"seed {seed}: unproven {line} ({seconds:.0f} s)", flush=True)
    print(f"{count:,} studies, {solves:,} solves: {faulty} with a fault, {unproven} left unproven")
    print(f"HiGHS stood in for PIQP in {fallbacks}")
    return 1 if faulty else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
