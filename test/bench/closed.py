"""closed.py LOCK COMMAND...: prints how many seconds the request gate was closed while the command ran."""
import os
import subprocess
import sys
import time

process = subprocess.Popen(sys.argv[2:], stdout=sys.stderr)
closed, last = 0, time.perf_counter()
while process.poll() is None:
    time.sleep(0.005)
    now = time.perf_counter()
    if os.stat(sys.argv[1]).st_size > 0:
        closed += now - last
    last = now
print(closed)
sys.exit(process.returncode or closed == 0)
