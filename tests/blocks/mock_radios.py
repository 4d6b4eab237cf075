"""Stand-ins for radio blocks. They hold a stream to the rules of the real ones, in real time.

The rules are those of usrp_sink_impl.cc, usrp_source_impl.cc, Soapy's sink_impl.cc and IIO's
device_sink_impl.cc in GNU Radio 3.10.
"""

import time
from dataclasses import dataclass, field

import numpy as np
import pmt
from gnuradio import gr


class Ether:
    """What the antennas sent, by the sample of the radios' common clock."""

    def __init__(self, rate, antennas, epoch=1_700_000_000, held=False):
        self.rate, self.antennas, self.epoch = rate, antennas, epoch
        self.pieces = []
        self.held = held  # time stands still, while a test sets its scene
        self._origin = time.monotonic()

    def release(self):
        self._origin, self.held = time.monotonic(), False

    def now(self):
        return 0 if self.held else int((time.monotonic() - self._origin) * self.rate)

    def clock(self):
        return self.epoch + self.now() / self.rate

    def sleep_until(self, sample):
        time.sleep(max(sample - self.now(), 0) / self.rate)

    def sample_at(self, whole, fraction):
        return round((whole - self.epoch + fraction) * self.rate)

    def read(self, first, count):
        samples = np.zeros((self.antennas, count), np.complex64)
        for start, piece in list(self.pieces):
            low, high = max(start, first), min(start + piece.shape[1], first + count)
            if low < high:
                samples[:, low - first : high - first] += piece[:, low - start : high - start]
        return samples


@dataclass
class Burst:
    start: int
    timed: bool
    left: float  # samples that its length tag still promises
    length: int = 0
    tags: set = field(default_factory=set)


class BurstSink(gr.sync_block):
    """A USRP sink. With a `length_tag` it is a Soapy sink too, and with `buffer` an IIO sink.

    Whatever the real one would drop, send late or act upon goes into `faults`.
    """

    def __init__(self, ether, length_tag=None, buffer=None):
        super().__init__("mock_sink", [np.complex64] * ether.antennas, None)
        self.ether, self.length_tag, self.buffer = ether, length_tag, buffer
        self.bursts, self.faults = [], []
        self._open = None

    def work(self, inputs, _outputs):
        first, count = self.nitems_read(0), len(inputs[0])
        tags = [self._tags(port, first, count) for port in range(len(inputs))]
        self._require(all(each == tags[0] for each in tags), "antennas tagged differently")
        here = tags[0].pop(first, {})
        self._require(not here.keys() & {"tx_freq", "tx_command"}, "a tag retuned the radio")
        if (self.length_tag or "tx_sob") in here:
            self._begin(here)
        else:
            self._require("tx_time" not in here, "tx_time inside a burst")
        count = min([count, *(offset - first for offset in tags[0])])
        if self._open is None:
            self.faults.append("samples outside a burst")
            return count
        ends = not self.length_tag and "tx_eob" in here
        return self._send(
            np.array(inputs)[:, : int(min(1 if ends else count, self._open.left))], ends
        )

    def _tags(self, port, first, count):
        found = {}
        for tag in self.get_tags_in_range(port, first, first + count):
            key = str(tag.key)
            if key == "tx_time":  # the real one throws on any other types
                whole, fraction = pmt.tuple_ref(tag.value, 0), pmt.tuple_ref(tag.value, 1)
                value = pmt.to_uint64(whole), pmt.to_double(fraction)
            else:
                value = pmt.to_python(tag.value)
            found.setdefault(tag.offset, {})[key] = value
        return found

    def _begin(self, tags):
        self._require(self._open is None, "a burst began inside another")
        timed, last = "tx_time" in tags, self.bursts[-1] if self.bursts else None
        free = max(self.ether.now(), last.start + last.length if last else 0)
        start = self.ether.sample_at(*tags["tx_time"]) if timed else free
        self._require(start >= free, "late")
        self._require(timed or not (last and last.timed), "an untimed burst after a timed one")
        self._require(timed or self.ether.antennas == 1, "antennas not told to start together")
        left = tags[self.length_tag] if self.length_tag else np.inf
        self._require(self.buffer in (None, left), "a burst is not the size of the buffer")
        self._open = Burst(start, timed, left, tags=set(tags))
        self.bursts.append(self._open)

    def _send(self, samples, ends):
        burst, count = self._open, samples.shape[1]
        self._require(abs(samples.view(np.float32)).max() <= 1, "clipped")
        self.ether.pieces.append((burst.start + burst.length, samples))
        burst.length += count
        burst.left -= count
        if ends or not burst.left:
            self._open = None
        if not burst.timed:
            self.ether.sleep_until(burst.start + burst.length)
        return count

    def _require(self, holds, fault):
        if not holds:
            self.faults.append(fault)


class ContinuousSink(gr.sync_block):
    """A HackRF or a Pluto: whole buffers only, at the sample rate, and no idea of bursts."""

    def __init__(self, rate, buffer=4096):
        super().__init__("mock_continuous_sink", [np.complex64], None)
        self.set_output_multiple(buffer)
        self.rate, self.buffer = rate, buffer
        self.played, self.tag_count = [], 0

    def work(self, inputs, _outputs):
        self.tag_count += len(self.get_tags_in_window(0, 0, self.buffer))
        self.played.append(inputs[0][: self.buffer].copy())
        time.sleep(self.buffer / self.rate)
        return self.buffer

    @property
    def position(self):
        return len(self.played) * self.buffer


class Source(gr.sync_block):
    """A USRP source that hears the ether through `gains` (rx, tx), with noise.

    `overflows` are ranges of the clock's samples that it loses, and `retunes` are samples at
    which it tags the stream and loses nothing. More of either may be added while it runs.
    """

    def __init__(self, ether, gains, noise=1e-3):
        super().__init__("mock_source", None, [np.complex64] * len(gains))
        self.ether, self.gains, self.noise = ether, np.array(gains), noise
        self.overflows, self.retunes = [], []
        self.position, self._tag_now = 0, True
        self._rng = np.random.default_rng(0)

    def work(self, _inputs, outputs):
        if self.ether.held:
            return 0
        for lost in self.overflows:
            if self.position in lost:
                self.position, self._tag_now = lost.stop, True
        if self._tag_now or self.position in self.retunes:
            self._tag(len(outputs))
        events = [*self.retunes, *(lost.start for lost in self.overflows)]
        ahead = [event - self.position for event in events if event > self.position]
        count = min(len(outputs[0]), 4000, *ahead)
        self.ether.sleep_until(self.position + count)
        heard = self.gains @ self.ether.read(self.position, count)
        heard = heard + self.noise * (self._rng.standard_normal((*heard.shape, 2)) @ [1, 1j])
        for output, samples in zip(outputs, heard, strict=True):
            output[:count] = samples
        self.position += count
        return count

    def _tag(self, ports):
        whole, rest = divmod(self.position, self.ether.rate)
        seconds = pmt.from_uint64(self.ether.epoch + whole), pmt.from_double(rest / self.ether.rate)
        values = {
            "rx_time": pmt.make_tuple(*seconds),
            "rx_rate": pmt.from_double(self.ether.rate),
            "rx_freq": pmt.from_double(2.45e9),
        }
        for port in range(ports):
            for key, value in values.items():
                self.add_item_tag(port, self.nitems_written(0), pmt.intern(key), value)
        self._tag_now = False
