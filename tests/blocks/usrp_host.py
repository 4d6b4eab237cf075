"""A computer with a USRP on the bench: a network namespace, its TUN interface and one example."""

import json
import os
import re
import signal
import subprocess

from flowgraphs import wait_for
from radio_bench import UNSHARE, check_log, run

PATIENCE_S = 100  # of the computer's time, in which the radios' may pass slowly


class Host:
    """One end of a link. Use it in a `with` statement: its namespace lasts as long as that."""

    def __init__(self, bench, example, end, radio):
        self._environment, self.address = bench.environment, f"10.7.0.{end}"
        self._log = bench.folder / f"end-{end}.log"
        path = bench.folder / f"{example}.py"
        self._station = bench.command("uhd_scenes.py", "station", path, radio, "--end", str(end))

    def __enter__(self):
        # It holds the namespace until its input closes.
        holder = subprocess.Popen(
            [*UNSHARE, "sh", "-c", "echo; exec cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        holder.stdout.readline()
        as_its_root = ["--user", "--preserve-credentials"] * bool(os.geteuid())
        self._enter = ["nsenter", "--target", str(holder.pid), "--net", *as_its_root]
        self._programs = [holder]
        self._run("ip tuntap add oulp0 mode tun")
        self._run(f"ip address add {self.address}/24 dev oulp0")
        self._run("ip link set oulp0 up")
        self._start(["iperf3", "--server"], subprocess.DEVNULL)
        return self

    def __exit__(self, *_):
        print(self.log)  # which pytest shows if the test has failed
        for program in self._programs:
            with program:
                program.kill()

    @property
    def log(self):
        return self._log.read_text() if self._log.exists() else ""

    def start(self):
        """Start the example, and wait until it receives."""
        with self._log.open("w") as log:
            self._flowgraph = self._start(self._station, log)
        wait_for(lambda: "receiving" in self.log or self._flowgraph.poll() is not None)

    def stop(self):
        """As Ctrl-C does. The example must end well, and its radio have found no fault."""
        self._flowgraph.send_signal(signal.SIGINT)
        assert self._flowgraph.wait(PATIENCE_S) == 0, self.log
        check_log(self.log)

    def ping(self, peer, count):
        """Whether each of so many requests, sent at once, gets its reply."""
        output = self._run(f"ping -n -l {count} -c {count} -w {PATIENCE_S} {peer.address}")
        return re.findall(r"icmp_seq=(\d+)", output) == [str(n + 1) for n in range(count)]

    def wait_for_link(self, peer):
        self._run(f"ping -n -i 0.2 -c 1 -w {PATIENCE_S} {peer.address}")

    def download(self, peer, size):
        """The bytes that iperf3 receives over TCP."""
        output = self._run(f"iperf3 --json --reverse --bytes {size} --length 8K -c {peer.address}")
        return json.loads(output)["end"]["sum_received"]["bytes"]

    def _run(self, command):
        return run([*self._enter, *command.split()], self._environment | {"LC_ALL": "C"})

    def _start(self, words, log):
        self._programs.append(
            subprocess.Popen([*self._enter, *words], env=self._environment, stdout=log, stderr=log)
        )
        return self._programs[-1]
