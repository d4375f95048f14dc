"""Print each speed ratio, measured side by side. Name benchmarks to run only those."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import commands
import solvers
from timing import Ratio

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        solvers.far_field,
        solvers.aperture,
        solvers.whole_plate,
        solvers.built_plate,
        solvers.ring_feed,
        solvers.stubs,
        commands.tracking,
        commands.jobs,
        commands.sweep,
        commands.designs,
        commands.sheet,
        commands.large_plate,
        commands.front,
        commands.carrying_on,
        commands.workshop,
        commands.many_errors,
    )
}


def measure(name: str) -> list[Ratio]:
    return list(BENCHMARKS[name]())


def main() -> int:
    met = True
    for name in sys.argv[1:] or BENCHMARKS:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:  # so that each has its own peak memory
            for ratio in process.submit(measure, name).result():
                print(ratio, flush=True)
                met &= ratio.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
