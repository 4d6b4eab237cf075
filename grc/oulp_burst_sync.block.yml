id: oulp_burst_sync
label: OULP Burst Sync
category: '[OULP]/Paper Chain/On the Air'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: oulp.format_in(locals())
    hide: part
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: oulp.setting_in(locals(), 'rx_antennas', 1)
-   id: sample_rate
    label: Sample Rate
    dtype: raw
    default: 'None'
    hide: part
-   id: max_carrier_offset
    label: Carrier Search
    dtype: raw
    default: 'None'
    hide: part
-   id: live
    label: Live Stream
    dtype: raw
    default: 'None'
    options: ['None', 'True', 'False']
    option_labels: [From a radio's tags, 'Yes', 'No']
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ rx_antennas }

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ rx_antennas }
-   label: taps
    domain: stream
    dtype: complex
    vlen: ${ rx_antennas * fmt.tx_antennas * oulp.burst_sync.span(fmt).tap_count }
    optional: true

asserts:
- ${ isinstance(fmt, oulp.burst.Format) }
- ${ 1 <= rx_antennas <= 4 }
- ${ sample_rate is None or sample_rate >= 1 }
- ${ max_carrier_offset is None or oulp.burst.Receiver(fmt, max_carrier_offset=max_carrier_offset) is not None }

templates:
    imports: from gnuradio import oulp
    make: oulp.burst_sync(${fmt}, ${rx_antennas}, sample_rate=${sample_rate}, max_carrier_offset=${max_carrier_offset}, live=${live})

documentation: |-
    The first part of OULP Packet RX. It finds each burst, reads its header and estimates its channel, so that the paper's stages work behind a radio.

    Connect Burst Sync, Analysis, Interference Eliminator, Purifier, Alamouti Combiner and Packet Decoder in a row, and the taps to the eliminator and the combiner. For one TX antenna or two streams, Space-Time Detector takes the combiner's place. OULP Receiver does the four stages in one.

    The stages need the format's waveform and the Tap Count oulp.burst_sync.span(fmt).tap_count. Those are their defaults in a flowgraph with one OULP Burst Format and no OULP Waveform.

    Format: the OULP Burst Format, which both ends of a link must share. The default finds the flowgraph's only one, or the one called fmt, and is the default format if there is none.

    RX Antennas: 1 to 4. The default follows the flowgraph's OULP Fading Channel.

    Sample Rate: gives times and offsets in seconds and hertz, and counts lost samples. An rx_rate tag overrules it, with a warning if they differ, as when a driver has rounded the rate.

    Carrier Search: the largest carrier offset to search for, as a share of the sample rate. None is 0.1, or 0.05 at an oversampling of 4. It may be raised to 0.29 at an oversampling of 2 and to 0.395 at 4, which costs speed.

    Live Stream: whether to ration the search under interference, further tries at a header and overlapping bursts, rather than fall behind. By default that holds for a source with rx_time or rx_rate tags, such as a USRP. Choose Yes for other radios.

    Inputs: the samples of each RX antenna, at any level.

    Outputs: each burst's samples for each antenna, aligned to the slots, free of carrier offset and at the waveform's own rate. Nothing comes out between bursts. The optional taps output has a vector [rx][tx][tap] for each slot, as OULP Fading Channel gives it.

    Tags: rx_time and rx_rate on the first input tell the time, and reveal samples that the radio lost. On the first output, a burst's first sample has burst_number, burst_slots (its length in slots), channel_span (a dictionary of tap_count, precursors, rx_antennas and tx_antennas), mcs, payload_bytes, constellation, code, snr_db, noise_var (per sample) and burst_info (a dictionary for OULP Packet Decoder). Its first vector of taps has the first three too, by which the stages pair the two. A stage of your own must pass these on.

    A Function Probe on summary shows the counters and, when nothing arrives, a likely cause.

file_format: 1
