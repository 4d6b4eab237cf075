id: oulp_packet_rx
label: OULP Packet RX
category: '[OULP]/Packets'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: '1'
-   id: sample_rate
    label: Sample Rate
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

templates:
    imports: from gnuradio import oulp
    make: oulp.packet_rx(${fmt}, ${rx_antennas}, sample_rate=${sample_rate})

documentation: |-
    Finds and decodes bursts, and gives a PDU for each whose CRC holds. It needs no tags, gain control or knowledge of the rate.

    Metadata: mcs, start, length, snr_db, evm_db and carrier_offset (cycles per sample). With a sample rate, from the parameter or an rx_rate tag, also carrier_offset_hz and, after an rx_time tag, rx_time.

    Optional outputs: each packet's equalised symbols, and its channel as [rx][tx][L/2] responses from the lowest frequency up. The second needs the first connected.

    A Function Probe on summary shows the counters.

file_format: 1
