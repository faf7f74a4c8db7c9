"""measure.py [--memory] COMMAND...: prints the command's seconds and CPU seconds, and each process's peak MB."""
import ctypes
import json
import os
import re
import resource
import subprocess
import sys
import time


def family(pid):
    yield pid
    try:
        with open(f"/proc/{pid}/task/{pid}/children") as children:
            for child in children.read().split():
                yield from family(child)
    except OSError:
        pass


def note_peaks():
    for member in list(family(os.getpid()))[1:]:
        try:
            with open(f"/proc/{member}/status") as status, open(f"/proc/{member}/cmdline") as words:
                facts, line = status.read(), words.read()
        except OSError:
            continue
        peak = re.search(r"VmHWM:\s+(\d+)", facts)
        bundle = re.match(r"[^\0]*/node\0.*?(?:start\.cjs\0)?\b(?!start)(\w+)\.cjs", line)
        name = bundle[1] if bundle else facts.split()[1]
        if peak:
            peaks[name] = max(peaks.get(name, 0), round(int(peak[1]) * 1024 / 1e6))


def cpu_seconds():
    """User and system time of all descendants that have ended. An orphan counts once it is waited for."""
    try:
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
    except ChildProcessError:
        pass
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


# The helper is no descendant of the CLI, and so becomes a child of this process.
PR_SET_CHILD_SUBREAPER = 36
ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1)
peaks = {}
watch = sys.argv[1] == "--memory"
start = time.perf_counter()
process = subprocess.Popen(sys.argv[2 if watch else 1 :], stdout=subprocess.DEVNULL)
while watch and process.poll() is None:
    note_peaks()
    time.sleep(0.02)
status = process.wait()
seconds = time.perf_counter() - start
print(json.dumps({"seconds": seconds, "cpuSeconds": cpu_seconds(), "peaks": peaks}))
sys.exit(status)
