"""`oulp rx --csi`."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio.oulp import burst, recording
from scipy.signal import resample_poly

ONE = np.pad(burst.Transmitter(burst.Format()).modulate(bytes(300))[0], 400)
AIR = np.hstack([ONE, ONE * (np.arange(len(ONE)) < 1400), ONE / 10])


@pytest.mark.parametrize("ratio", [1, 3])
def test_taps_times_and_losses_are_saved_at_any_rate_of_the_recording(oulp, ratio):
    resample_poly(AIR, ratio, 1, window=("kaiser", 3)).astype(np.complex64).tofile("air.cf32")
    result = oulp(f"rx air.cf32 --csi out.npz --sample-rate {ratio}M --sent-rate 1M")
    assert result.status == 0
    csi = recording.read_csi("out.npz")
    assert csi["sample_rate"] == pytest.approx(1e6)
    assert csi["burst_lost"].tolist() == [0, 1, 0]
    assert csi["burst_time"] * 1e6 == pytest.approx(400 + len(ONE) * np.arange(3), abs=2)
    response = np.fft.fft(csi["taps"][0, 0, [0, -1]], 64)
    assert abs(response[:, 5]) == pytest.approx([1, 0.1], rel=0.03)


def test_what_cannot_be_saved_is_refused_and_an_earlier_file_is_kept(oulp):
    AIR.tofile("air.cf32")
    np.savez("air.npz", samples=AIR, fs=1e6)
    np.zeros(5000, np.complex64).tofile("silence.cf32")
    before = Path("air.npz").read_bytes()
    assert "--sample-rate" in oulp("rx air.cf32 --csi out.npz").err
    assert ".npz or .mat" in oulp("rx air.npz --csi out.csv").err
    assert oulp("rx air.npz --csi air.npz").status == 2
    assert oulp("rx air.npz --csi nowhere/out.npz").status == 2
    assert oulp("rx silence.cf32 --sample-rate 1M --csi air.npz").status == 1
    assert Path("air.npz").read_bytes() == before
    assert not list(Path().glob("out*"))
