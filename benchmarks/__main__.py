"""Run the named benchmarks, or all. The exit status is 1 if a target is missed."""

import importlib
import os
import pkgutil
import sys

import benchmarks


def main() -> int:
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # both sides of a ratio get one core
    modules = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    topics = [name for name in modules if name not in ("__main__", "harness", "cities")]
    if unknown := set(sys.argv[1:]) - set(topics):
        sys.exit(f"No benchmark {', '.join(unknown)}. Choose from: {', '.join(topics)}.")
    missed = 0
    for topic in sys.argv[1:] or topics:
        print(f"\n{topic}", flush=True)
        for result in importlib.import_module(f"benchmarks.{topic}").measure():
            bounds = ((">=", result.at_least), ("<=", result.at_most))
            target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
            verdict = f"{target} {'met' if result.met else 'MISSED'}" if target else ""
            line = f"{result.what:<62}{result.value:>10,.2f} {result.unit:<4}{verdict:<16}"
            print(f"  {line}{result.detail}".rstrip(), flush=True)
            missed += not result.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
