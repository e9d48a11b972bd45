"""How the benchmark takes and prints its times."""

import time
from pathlib import Path

DATA = Path(__file__).parents[2] / "shared" / "data"


def seconds(work, *arguments, **options):
    start = time.process_time()
    outcome = work(*arguments, **options)
    return time.process_time() - start, outcome


def line(label, text):
    print(f"  {label:<48}{text}", flush=True)
