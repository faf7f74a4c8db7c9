"""visitors.py HOST FOLDER: two visitors on loopback, until FOLDER/enough exists or 15 minutes pass.

They make FOLDER/N once edition N has been served 20 times, and FOLDER/fault at a bad answer.
"""
import http.client
import json
import sys
import threading
import time
from pathlib import Path

host, folder = sys.argv[1], Path(sys.argv[2])
deadline = time.time() + 900
editions, faults = [], []


def visit():
    last = 0
    while not (folder / "enough").exists() and time.time() < deadline:
        try:
            connection = http.client.HTTPConnection("127.0.0.1", timeout=60)
            connection.request("GET", "/", headers={"Host": host})
            response = connection.getresponse()
            assert response.status == 200, response.status
            edition = int(json.load(response)["edition"])
            assert edition >= last, f"edition {edition} after {last}"
            last = edition
            editions.append(edition)
            if editions.count(edition) >= 20:
                (folder / str(edition)).touch()
        except Exception as error:
            faults.append(repr(error))
            (folder / "fault").touch()
        time.sleep(0.02)


threads = [threading.Thread(target=visit) for _ in range(2)]
for thread in threads:
    thread.start()
for thread in threads:
    thread.join()
print(json.dumps({"requests": len(editions), "faults": faults[:10], "editions": len(set(editions))}))
