id: oulp_burst_sync
label: OULP Burst Sync
category: '[OULP]/Paper Chain/On the Air'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: oulp.format_in(locals())
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: '1'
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
    make: oulp.burst_sync(${fmt}, ${rx_antennas}, sample_rate=${sample_rate}, max_carrier_offset=${max_carrier_offset})

documentation: |-
    The first part of OULP Packet RX. It finds each burst, reads its header, and gives its samples aligned to the slots and free of carrier offset, with each slot's estimated taps. Nothing comes out between bursts.

    Connect: Burst Sync, Analysis, Interference Eliminator, Purifier, Alamouti Combiner (or Space-Time Detector, for one TX antenna or two streams), Packet Decoder. The taps go to the eliminator and the combiner. OULP Receiver does the four stages in one.

    Each stage needs the format's waveform and the Tap Count oulp.burst_sync.span(fmt).tap_count, which are its defaults in a flowgraph with one OULP Burst Format and no OULP Waveform. Their noise variance, constellation and code follow each burst's tags.

    Tags on a burst's first sample, on antenna 0: burst_slots, mcs, payload_bytes, snr_db, noise_var and burst_info, and constellation and code where they change. A stage of your own must pass them on.

    Sample Rate, Carrier Search: as in OULP Packet RX.

    A Function Probe on summary shows the counters and, when nothing arrives, a likely cause.

file_format: 1
