"""Run every benchmark, or those named, each in a process of its own: `python -m benchmarks [NAME ...]`."""

import subprocess
import sys

NAMES = [
    "bootstrap",
    "bayesian",
    "glm",
    "aggregate_loss",
    "ledger",
    "controls",
    "books",
    "quarter",
    "report",
    "review",
    "calibration",
    "joint",
    "joint_ledgers",
    "new_line",
    "practice",
    "reinsurance",
    "tariff",
]

failed = []
for name in sys.argv[1:] or NAMES:
    print(f"## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
