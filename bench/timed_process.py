"""Runs Python with these arguments, and prints its seconds and peak kilobytes.

It is a small process of its own, because a child's peak memory starts from its parent's.
"""

import resource
import subprocess
import sys
import time

start = time.perf_counter()
subprocess.run([sys.executable, *sys.argv[1:]], check=True, capture_output=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
