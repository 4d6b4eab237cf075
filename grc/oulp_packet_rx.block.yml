id: oulp_packet_rx
label: OULP Packet RX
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
-   label: symbols
    domain: stream
    dtype: complex
    optional: true
-   label: channel
    domain: stream
    dtype: complex
    vlen: ${ rx_antennas * fmt.tx_antennas * fmt.waveform.slot_samples }
    optional: true
-   id: pdus
    domain: message
    optional: true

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
        oulp.packet_rx(
            ${fmt},
            ${rx_antennas},
            sample_rate=${sample_rate},
            live=${live},
            max_passes=${max_passes},
            threads=${threads},
            max_carrier_offset=${max_carrier_offset},
        )

documentation: |-
    Finds and decodes bursts, and gives a PDU for each whose CRC holds. It needs no tags, gain control or knowledge of the MCS.

    Metadata: mcs, streams, start, length, snr_db, evm_db and carrier_offset (cycles per sample). With a sample rate, from the parameter or an rx_rate tag, also carrier_offset_hz and, after an rx_time tag, rx_time. Where interference was rejected, interference_db.

    Optional outputs: each packet's equalised symbols, and its channel as [rx][tx][L/2] responses from the lowest frequency up. The second needs the first connected.

    Live Stream: gives up iterative passes rather than fall behind a radio.

    Iterative Passes: the most that are spent on a packet whose CRC fails.

    Threads: how many decode at once. None suits the machine.

    Carrier Search: the largest carrier offset to search for, as a share of the sample rate. None suits most radios; an oversampled format allows more.

    A Function Probe on summary shows the counters and, when nothing arrives, a likely cause.

file_format: 1
