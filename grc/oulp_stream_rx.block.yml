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
    Gives the bytes that OULP Stream TX or the command oulp tx sent, in order and once. A lost packet that no repair packets rebuild leaves a gap, which is counted and logged.

    Format: the OULP Burst Format, which both ends of a link must share. The default finds the flowgraph's only one, or the one called fmt, and is the default format if there is none.

    RX Antennas: 1 to 4.

    Lost Bytes: zeros in their place keep every later byte at its offset. A gap of more than 256 MiB is not filled.

    Sample Rate: gives times and offsets in seconds and hertz, and counts lost samples. An rx_rate tag overrules it, with a warning if they differ, as when a driver has rounded the rate.

    Live Stream: whether to skip optional work, such as iterative passes, rather than fall behind the radio. By default it does so if the input has a radio's rx_rate or rx_time tag, and comes no faster than its sample rate. Choose Yes for a radio that gives no tags.

    Iterative Passes: the most that are spent on a packet whose CRC fails, from 0 to 32.

    Threads: how many packets are decoded at once. None is one for each core, up to four.

    Carrier Search: the largest carrier offset to search for, as a share of the sample rate. None is 0.1, or 0.05 at an oversampling of 4. It may be raised to 0.29 at an oversampling of 2 and to 0.395 at 4, which costs speed.

    Inputs: the samples of each RX antenna, at any level.

    Output: bytes.

    Tags: rx_time and rx_rate on the first input tell the time, and reveal samples that the radio lost. On the output, each packet's first byte has packet_len, for Tagged Stream to PDU. The byte after a gap, or the first zero that fills it, has lost_bytes with the gap's length.

    A Function Probe on summary shows the counters and, when nothing arrives, a likely cause.

file_format: 1
