"""Time and memory that `load` takes to refuse each forged file of the tests, under a memory cap.

python benchmarks/refusals.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "storage"))
from test_forged_files import forge_all  # noqa: E402

LOAD = """
import resource, sys, time, pynestlasso
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 500 * 10**6,) * 2)
start = time.perf_counter()
try:
    pynestlasso.load(sys.argv[1])
except ValueError:
    peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
    print(time.perf_counter() - start, int(peak.split()[1]) / 1000)
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name, path in forge_all(Path(folder)).items():
            output = subprocess.check_output([sys.executable, "-c", LOAD, path], text=True)
            seconds, megabytes = map(float, output.split())
            print(f"{name:20} {seconds:5.2f} s {megabytes:5.0f} MB for the whole process")
