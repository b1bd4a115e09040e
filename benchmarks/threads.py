"""Pregnanediol on one thread and on more: the speed-up of each step, and Amdahl's serial fraction."""

import argparse

from measuring import INPUTS, dfjx_gradient, processor


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--functional", default="pbe")
    parser.add_argument(
        "--repeat", type=int, default=3, help="the median of this many alternating runs counts"
    )
    options = parser.parse_args()
    job, many = (INPUTS / "pregnanediol.yaml", "--functional", options.functional), options.threads
    pairs = [[dfjx_gradient(*job, threads=threads) for threads in (1, many)] for _ in range(options.repeat)]
    medians = [sorted(runs, key=lambda run: run.seconds)[len(runs) // 2] for runs in zip(*pairs, strict=True)]
    one, more = (run.result["timings"] | {"whole process": run.seconds} for run in medians)

    print(
        f"{processor()}\n| Step | 1 thread / s | {many} threads / s | Speed-up |\n| --- | --- | --- | --- |"
    )
    for step, seconds in one.items():
        if seconds > 0.01 * one["total"]:
            print(f"| {step} | {seconds:.2f} | {more[step]:.2f} | {seconds / more[step]:.2f} |")
    ratio = more["whole process"] / one["whole process"]
    print(f"Serial fraction: {(ratio - 1 / many) / (1 - 1 / many):.1%}")


if __name__ == "__main__":
    main()
