"""When `oulp rx` decodes nothing, it says why."""

import numpy as np
import pytest
from gnuradio.oulp import burst
from sending import assert_explains, noise

pytestmark = pytest.mark.usefixtures("file_to_send")


@pytest.mark.parametrize(
    ("send", "receive", "cause"),
    [
        ("--type cs16", "", "try --type cs16"),
        ("--type cu8", "--type cs8", "try --type cu8"),
        ("--type cs8", "--type cs16", "try --type cs8"),
        ("", "--type cu8", "try --type cf32"),
        ("--type cf64", "", "try --type cf64"),
        ("--type cs32", "", "try --type cs32"),
        ("--prototype phydyas --mcs qam64 --packet-bytes 4096", "", "try --prototype phydyas"),
        ("--subchannels 256", "", "subchannels=256; try --subchannels 256"),
        ("--oversampling 2", "", "oversampling=2; try --oversampling 2"),
        ("", "--tx-antennas 2", "tx_antennas=1; try --tx-antennas 1"),
        ("--antennas 2", "", "try --channels 2 --tx-antennas 2"),
        ("--subchannels 200", "", "no common sample rate or format"),
    ],
)
def test_wrong_settings_are_explained(oulp, send, receive, cause):
    assert oulp(f"tx file r.iq {send}").status == 0
    assert_explains(oulp(f"rx r.iq copy {receive}"), cause)


def test_swapped_bursts_late_in_a_noisy_recording(oulp):
    oulp("tx file r.cf32")
    sent = np.fromfile("r.cf32", np.complex64)
    samples = noise(400_000 + len(sent))
    samples[-len(sent) :] += sent.imag + 1j * sent.real
    samples.tofile("r.cf32")
    result = oulp("rx r.cf32 copy")
    assert (result.status, "warning: The spectrum is mirrored" in result.err) == (0, True)
    result = oulp("rx r.cf32 copy --swap-iq")
    assert (result.status, result.err) == (0, "")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda sent: sent[:0], "no signal: the recording is empty"),
        (lambda sent: sent * 0, "no signal: the samples are all the same"),
        (lambda sent: noise(30_000) + 0.5, "no signal: the recording looks like noise"),
        (lambda sent: sent * np.nan, "no signal: the samples are not numbers"),
        (lambda sent: sent[:3000], "cut off inside its first burst"),
        (lambda sent: sent + noise(len(sent), 0.4 * sent.std()), "too weak"),
        (lambda sent: burst.Transmitter(burst.Format()).modulate(b"hi")[0], "not a file sent by"),
    ],
)
def test_useless_samples_are_explained(oulp, make, cause):
    oulp("tx file r.cf32")
    make(np.fromfile("r.cf32", np.complex64)).astype(np.complex64).tofile("r.cf32")
    assert_explains(oulp("rx r.cf32 copy"), cause)
