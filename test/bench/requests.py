"""requests.py PORT HOST...: asks each host for / in turn, on loopback, and prints each one's median in ms."""
import http.client
import json
import statistics
import sys
import time

WARM_UPS, RUNS = 500, 10_000
port, hosts = int(sys.argv[1]), sys.argv[2:]
times = {host: [] for host in hosts}
connections = {host: http.client.HTTPConnection("127.0.0.1", port, timeout=30) for host in hosts}

for _ in range(WARM_UPS + RUNS):
    for host, connection in connections.items():
        started = time.perf_counter()
        connection.request("GET", "/index.php", headers={"Host": host})
        response = connection.getresponse()
        response.read()
        times[host].append((time.perf_counter() - started) * 1000)
        assert response.status == 200, response.status

print(json.dumps([statistics.median(times[host][WARM_UPS:]) for host in hosts]))
