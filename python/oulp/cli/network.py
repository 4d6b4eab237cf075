"""Two network namespaces that are joined by nothing but the simulated link. Linux only."""

from __future__ import annotations

import ctypes
import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from .. import blocks, burst
from ..mac.modes import control_mode

INTERFACE = "oulp0"
MTU = 1500

_CLONE_NEWNET = 0x40000000
_TUN = Path("/dev/net/tun")
_PACKAGES = {"ip": "iproute2", "ping": "iputils-ping", "iperf3": "iperf3"}
_PATH = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/sbin"])

T = TypeVar("T")


class Unavailable(OSError):
    """This machine or this user cannot run the link."""


class Host:
    """A network namespace with one TUN interface.

    The namespace belongs to one thread and has no name, and programs that the thread starts inherit
    it. The kernel removes it when the last of them ends, so even a crash leaves nothing behind.
    """

    def __init__(self, address: str) -> None:
        from gnuradio import network

        for program, package in _PACKAGES.items():
            if not shutil.which(program, path=_PATH):
                raise Unavailable(f"{program} is not installed; Debian's package is {package}")
        if not os.access(_TUN, os.R_OK | os.W_OK):
            raise Unavailable(f"{_TUN} cannot be opened; this needs Linux, and usually root")
        self.address = address
        self._thread = ThreadPoolExecutor(1)
        self._programs: list[subprocess.Popen[str]] = []
        self._inside(_leave_the_network)
        self._ip("tuntap", "add", INTERFACE, "mode", "tun")
        self.tun = self._inside(lambda: network.tuntap_pdu(INTERFACE, MTU, True))
        self._ip("address", "add", f"{address}/24", "dev", INTERFACE)
        self._ip("link", "set", INTERFACE, "up")

    def start(self, *words: object) -> subprocess.Popen[str]:
        """Start a program in the namespace, with all that it prints going to one pipe."""
        program = self._inside(
            lambda: subprocess.Popen(
                list(map(str, words)),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                env=os.environ | {"LC_ALL": "C", "PATH": _PATH},
            )
        )
        self._programs.append(program)
        return program

    def close(self) -> None:
        for program in self._programs:
            with program:
                program.kill()
        self._thread.shutdown()

    def _inside(self, action: Callable[[], T]) -> T:
        return self._thread.submit(action).result()

    def _ip(self, *words: str) -> None:
        program = self.start("ip", *words)
        output, _ = program.communicate()
        if program.returncode:
            raise Unavailable(f"ip {' '.join(words)} failed: {output.strip()}")


def _leave_the_network() -> None:
    if ctypes.CDLL(None, use_errno=True).unshare(_CLONE_NEWNET):
        reason = os.strerror(ctypes.get_errno())
        raise Unavailable(f"cannot make a network namespace ({reason}); run this as root")


@contextmanager
def _only_errors_logged() -> Iterator[None]:
    """By the blocks that are made meanwhile, where this GNU Radio lets Python say so."""
    from gnuradio import gr

    with ExitStack() as stack:
        with suppress(AttributeError):
            logging = gr.logging()
            stack.callback(logging.set_default_level, logging.default_level())
            logging.set_default_level(gr.log_levels.err)
        yield


class SimulatedLink:
    """Two hosts, a transceiver for each, and a channel each way, in real time.

    Use it in a `with` statement. `antennas` is (transmit, receive) at each end, `channel` holds
    keywords of `PacedChannel`, and `options` are those of `transceiver`.
    """

    def __init__(
        self,
        sample_rate: float,
        antennas: tuple[int, int],
        channel: dict[str, Any],
        cyclic_prefix: int | None = None,
        **options: Any,
    ) -> None:
        self._format = burst.Format(antennas[0], cyclic_prefix=cyclic_prefix)
        self._sample_rate = sample_rate
        self._options = options | {"rx_antennas": antennas[1]}
        self.ends = [self._transceiver(side) for side in range(2)]

        from gnuradio import gr

        from .paced_channel import PacedChannel

        modem = burst.Transmitter(self._format, peak=options.get("peak"))
        power = modem.mean_power(control_mode().mcs)  # as a transceiver tags it for a channel
        self.channel = PacedChannel(sample_rate, antennas, power, **channel)
        with _only_errors_logged():  # the TUN block would tell the user to run ifconfig
            self.hosts = Host("10.7.0.1"), Host("10.7.0.2")
        top = self._flowgraph = gr.top_block()
        for side in range(2):
            self._wire(side, top.connect, top.msg_connect)

    def __enter__(self) -> SimulatedLink:
        self._flowgraph.start()
        return self

    def __exit__(self, *_: object) -> None:
        for host in self.hosts:
            host.close()
        self._flowgraph.stop()
        self._flowgraph.wait()

    def restart(self, side: int) -> None:
        """Put a new transceiver in the place of one, as if its program had been started again."""
        top = self._flowgraph
        top.lock()
        try:
            self._wire(side, top.disconnect, top.msg_disconnect)
            top.disconnect(self.ends[side])  # its message edges had made it a member
            self.ends[side] = self._transceiver(side)
            self._wire(side, top.connect, top.msg_connect)
        finally:
            top.unlock()

    def _transceiver(self, side: int) -> Any:
        addresses = (1, 2) if side == 0 else (2, 1)
        return blocks.transceiver(self._format, *addresses, self._sample_rate, **self._options)

    def _wire(self, side: int, streams: Callable[..., None], messages: Callable[..., None]) -> None:
        """Make or undo each edge of one transceiver."""
        end, tun = self.ends[side], self.hosts[side].tun
        messages(tun, "pdus", end, "pdus")
        messages(end, "pdus", tun, "pdus")
        tx, rx = self._format.tx_antennas, self._options["rx_antennas"]
        for port in range(tx):
            streams((end, port), (self.channel, side * tx + port))
        for port in range(rx):
            streams((self.channel, side * rx + port), (end, port))
