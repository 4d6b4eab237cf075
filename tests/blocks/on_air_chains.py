"""The paper's diagram on the air, wired as a user would."""

from itertools import pairwise

import numpy as np
import pmt
from flowgraphs import pdu, post, run, sinks_on, source, store_from
from gnuradio import blocks, gr, oulp

# So far from any burst's that a stage which ignored its tags would fail.
WRONG_NOISE_VAR, WRONG_CONSTELLATION = 1e3, "bpsk"


def join(top, chain, ports):
    for block, following in pairwise(chain):
        for port in range(ports):
            top.connect((block, port), (following, port))


def sender(top, fmt, mcs="qam16-1/2", streams=1, **radio):
    """Returns the packet encoder and the burst shaper."""
    waveform, antennas = fmt.waveform, fmt.tx_antennas
    encoder, shaper = (
        oulp.packet_encoder(fmt, mcs, streams=streams),
        oulp.burst_shaper(fmt, **radio),
    )
    chain = [oulp.mapper(waveform, antennas), oulp.synthesis(waveform, antennas), shaper]
    if streams == 2:
        chain.insert(0, oulp.space_time_encoder(waveform, "multiplex2"))
    elif antennas == 2:
        chain.insert(0, oulp.alamouti_encoder(waveform))
    top.connect(encoder, chain[0])
    join(top, chain, antennas)
    return encoder, shaper


def listener(
    top, fmt, rx, kind="stages", variances=False, eliminator=None, before_eliminator=None, **options
):
    """Returns burst_sync and the packet decoder.

    kind: "stages"; "detector", with space_time_detector for the combiner; or a `receiver`'s name.
    """
    waveform, code = fmt.waveform, "alamouti" if fmt.tx_antennas == 2 else "none"
    sync, decoder = oulp.burst_sync(fmt, rx), oulp.packet_decoder(fmt, **options)
    told = {"rx_antennas": rx, "tap_count": sync.tap_count, "precursors": sync.precursors}
    settings = waveform, WRONG_NOISE_VAR, code, WRONG_CONSTELLATION
    if kind in ("stages", "detector"):
        eliminator = eliminator or oulp.interference_eliminator(
            waveform, WRONG_NOISE_VAR, tx_antennas=fmt.tx_antennas, **told
        )
        purifier = oulp.purifier(waveform, rx, sync.tap_count, sync.precursors)
        if kind == "stages" and code == "alamouti":
            last = oulp.alamouti_combiner(waveform, WRONG_NOISE_VAR, WRONG_CONSTELLATION, **told)
        else:
            last = oulp.space_time_detector(*settings, **told)
        first = [sync, oulp.analysis(waveform, rx), *filter(None, [before_eliminator])]
        join(top, [*first, eliminator, purifier, last], rx)
        top.connect((sync, rx), (eliminator, rx))
    else:
        last = oulp.receiver(*settings, kind, **told)
        join(top, [sync, last], rx)
    top.connect((sync, rx), (last, rx))
    top.connect(last, decoder)
    if variances:
        top.connect((last, 1), blocks.null_sink(1))
        top.connect((last, 2), blocks.null_sink(4))
        top.connect((last, 3), (decoder, 1))
    return sync, decoder


def tags_of(sink):
    return sorted((tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in sink.tags())


def sent_by(top, first, last, antennas, messages):
    """The samples and each antenna's tags that (payload, metadata) pairs give."""
    sinks = sinks_on(top, last, "c" * antennas)
    for payload, metadata in messages:
        post(first, pdu(payload, **metadata))
    first.close()
    run(top)
    return np.array([sink.data() for sink in sinks]), [tags_of(sink) for sink in sinks]


def feed(top, samples, block):
    for port, row in enumerate(samples):
        top.connect(source(row), (block, port))


def heard(fmt, samples, kind="stages", **options):
    """The store of PDUs, burst_sync and the decoder, after (rx, n) samples have passed."""
    top = gr.top_block()
    sync, decoder = listener(top, fmt, len(samples), kind, **options)
    feed(top, samples, sync)
    store = store_from(top, decoder)
    run(top)
    assert sync.error is None
    assert decoder.error is None
    return store, sync, decoder
