"""A new station against one of release 0.2.0, which knows only version 1 of the frame."""

import importlib
import io
import math
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from gnuradio import oulp
from gnuradio.oulp import mac
from simulated_link import Link, numbered, numbers
from test_mac_pilots import RATE, FastAir

RELEASE = "5050c03"


class Version1(mac.Station):
    """What a station of version 1 shows: no greeting, no dense pilots, and no other version."""

    def transmit(self, now):
        if sent := super().transmit(now):
            mode = sent.mode._replace(pilot_spacing=None)
            return mac.Transmission(self._ungreeting(sent.payload), mode)
        return None

    def receive(self, payload, snr_db, now):
        if payload[0] != 0xA1 or payload[1] & 0x7C:
            self.counters.malformed += 1
        else:
            super().receive(self._ungreeting(payload), snr_db, now)

    @staticmethod
    def _ungreeting(payload):
        return payload if any(payload[26:34]) else payload[:34] + bytes(2) + payload[36:]


@pytest.fixture(params=["imitated", "released"])
def old_station(request, tmp_path, monkeypatch):
    """The class. The release's own comes from the repository's history, where that is at hand."""
    if request.param == "imitated":
        yield Version1
        return
    words = "archive", "--format=zip", "--prefix=_old_mac/", f"{RELEASE}:python/oulp/mac"
    try:
        archive = subprocess.check_output(["git", *words], cwd=Path(__file__).parents[2])
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"git cannot read commit {RELEASE} here")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(tmp_path)
    monkeypatch.setattr(oulp, "__path__", [*oulp.__path__, str(tmp_path)])
    yield importlib.import_module("gnuradio.oulp._old_mac").Station
    for name in [name for name in sys.modules if "._old_mac" in name]:
        del sys.modules[name]


class TowardsVersion1(FastAir):
    def __init__(self, seed):
        super().__init__(seed, 5400, reports=False)

    def loses(self, mode, now):
        return mode.spacing < 6 or super().loses(mode, now) or self.random.random() < 0.05


class FromVersion1(FastAir):
    def loses(self, mode, now):
        return super().loses(mac.Mode(*mode), now) or self.random.random() < 0.05


@pytest.mark.parametrize("options", [{}, {"pilot_spacing": 1, "lossless": True}, {"duplex": "fdd"}])
def test_it_talks_with_a_new_one_until_it_is_upgraded(old_station, options):
    link = Link(TowardsVersion1(1), FromVersion1(2, 5400), sample_rate=RATE, **options)
    link.b.station = old = old_station(link.format, 2, 1, RATE, session=5)
    for end in link.a, link.b:
        end.source = (numbered(number, 1000) for number in range(200))
    link.run(2)
    assert numbers(link.a) == numbers(link.b) == list(range(200))
    assert old.counters.malformed == link.a.station.counters.malformed == 0
    assert math.isnan(link.a.station.status(link.now).peer_doppler_hz)

    link.a.air, link.b.air = FastAir(1, 26e3), FastAir(2, 26e3)
    link.restart(link.b)
    assert link.goodput(0.1, settle=0.5) > 5e6


def test_a_new_station_comes_down_to_a_peer_that_restarts_as_it(old_station):
    link = Link(FastAir(1, 5400), FastAir(2, 5400), sample_rate=RATE, pilot_spacing=2)
    link.run(0.2)
    link.a.air, link.b.air = TowardsVersion1(1), FromVersion1(2, 5400)
    link.b.station = old_station(link.format, 2, 1, RATE, session=5)
    assert link.goodput(0.2, settle=0.7) > 5e6
