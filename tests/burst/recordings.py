"""Interferers and channels that others recorded, for tolerances.py. No test needs them.

docs/tolerances.md says where each file comes from, and who made it.
"""

import numpy as np
import scipy.ndimage

FSK = {
    "homematic.complex32s": "<i2",
    "rtlsdr_868.625M_2M4_issue48.cu8": "u1",
    "rtlsdr_868.950M_1M6_samples2.cu8": "u1",
}
KEYED = {"enocean.complex": "<f4", "ook_overshoot.complex16s": "i1"}
WIFI = {"dot11n_6.5mbps.dat": "<i2"}
CHANNELS = ("walk_1590161182.npy", "cook_1590161749.npy", "sample_0x1_ap.npy")


def recorded(folder, name):
    """A source that plays a file sample for sample, with a moment of its bursts in mid-piece.

    It has a power of 1 during those bursts.
    """
    values = np.fromfile(folder / "iq" / name, (FSK | KEYED | WIFI)[name]).astype(float)
    samples = (values - (127.5 if name.endswith("cu8") else 0)).view(complex)
    powers = scipy.ndimage.uniform_filter1d(abs(samples) ** 2, 256)
    active = np.flatnonzero(powers > powers.max() / 4)
    samples /= np.sqrt(powers[active].mean())

    def source(rng, count):
        return samples.take(rng.choice(active) - count // 2 + np.arange(count), mode="wrap")

    return source


def measured(folder, name, rx, tx):
    """A channel that draws one measurement, as taps at 20 MS/s with a mean gain of 1 a link."""
    responses = np.load(folder / "csi" / name)[:, :, :rx, :tx]
    carriers = np.load(folder / "csi" / "subcarriers.npy")
    delays = np.arange(-6, 18)
    tones = np.exp(-2j * np.pi * np.outer(carriers, delays) / 64)
    fit = np.linalg.solve(tones.conj().T @ tones + 0.03 * np.eye(len(delays)), tones.conj().T)

    def channel(rng):
        response = responses[rng.integers(len(responses))]
        # The card's timing jumps from packet to packet; this takes out the mean delay.
        spaced = np.flatnonzero(np.diff(carriers) == 2)
        slope = np.angle((response[spaced + 1] * response[spaced].conj()).sum()) / 2
        response = response * np.exp(-1j * slope * carriers)[:, None, None]
        return np.einsum("dc,crt->rtd", fit, response / np.sqrt(np.mean(abs(response) ** 2)))

    return channel
