id: oulp_stream_rx
label: OULP Stream RX
category: '[OULP]/Send and Receive'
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
    default: '1'
-   id: fill_gaps
    label: Lost Bytes
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Leave out, Fill with zeros]
-   id: sample_rate
    label: Sample Rate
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
-   id: max_passes
    label: Iterative Passes
    dtype: int
    default: '6'
    hide: part
-   id: threads
    label: Threads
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
    dtype: byte

asserts:
- ${ isinstance(fmt, oulp.burst.Format) }
- ${ 1 <= rx_antennas <= 4 }
- ${ sample_rate is None or sample_rate >= 1 }
- ${ 0 <= max_passes <= 32 }
- ${ threads is None or threads >= 1 }
- ${ max_carrier_offset is None or oulp.burst.Receiver(fmt, max_carrier_offset=max_carrier_offset) is not None }

templates:
    imports: from gnuradio import oulp
    make: |-
        oulp.stream_rx(
            ${fmt},
            ${rx_antennas},
            fill_gaps=${fill_gaps},
            sample_rate=${sample_rate},
            live=${live},
            max_passes=${max_passes},
            threads=${threads},
            max_carrier_offset=${max_carrier_offset},
        )

documentation: |-
    Gives the bytes that OULP Stream TX sent, in order. Nothing is sent again, so a lost packet leaves a gap, which is counted, logged and marked by a tag lost_bytes with its length. Each packet's first byte has a tag packet_len, for Tagged Stream to PDU.

    Lost Bytes: zeros in their place keep every later byte at its offset.

    Live Stream: gives up iterative passes rather than fall behind a radio.

    Iterative Passes: the most that are spent on a packet whose CRC fails.

    Threads: how many decode at once. None suits the machine.

    Carrier Search: the largest carrier offset to search for, as a share of the sample rate. None suits most radios; an oversampled format allows more.

    A Function Probe on summary shows the counters and, when nothing arrives, a likely cause.

file_format: 1
