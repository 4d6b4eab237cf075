id: oulp_packet_encoder
label: OULP Packet Encoder
category: '[OULP]/Paper Chain/On the Air'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: oulp.format_in(locals())
    hide: part
-   id: mcs
    label: MCS
    dtype: string
    default: "'qam16-1/2'"
    options: [
        "'bpsk-1/2'", "'qpsk-1/2'", "'qpsk-3/4'", "'qam16-1/2'", "'qam16-3/4'", "'qam64-2/3'",
        "'qam64-3/4'", "'qpsk'", "'qam16'", "'qam64'", "'ldpc-qpsk-1/3'", "'ldpc-qpsk-1/2'",
        "'ldpc-qpsk-2/3'", "'ldpc-qpsk-3/4'", "'ldpc-qam16-1/2'", "'ldpc-qam16-2/3'",
        "'ldpc-qam16-3/4'", "'ldpc-qam16-5/6'", "'ldpc-qam64-2/3'", "'ldpc-qam64-3/4'",
        "'ldpc-qam64-5/6'", "'ldpc-qam256-3/4'", "'ldpc-qam256-5/6'"]
    option_labels: [
        bpsk-1/2, qpsk-1/2, qpsk-3/4, qam16-1/2, qam16-3/4, qam64-2/3, qam64-3/4, qpsk, qam16,
        qam64, ldpc-qpsk-1/3, ldpc-qpsk-1/2, ldpc-qpsk-2/3, ldpc-qpsk-3/4, ldpc-qam16-1/2,
        ldpc-qam16-2/3, ldpc-qam16-3/4, ldpc-qam16-5/6, ldpc-qam64-2/3, ldpc-qam64-3/4,
        ldpc-qam64-5/6, ldpc-qam256-3/4, ldpc-qam256-5/6]
-   id: streams
    label: Spatial Streams
    dtype: int
    default: '1'
    hide: ${ 'part' if streams == 1 else 'none' }
-   id: max_queue
    label: Queue (PDUs)
    dtype: int
    default: '16384'
    hide: part

inputs:
-   id: pdus
    domain: message
    optional: true

outputs:
-   label: out
    domain: stream
    dtype: complex

asserts:
- ${ isinstance(fmt, oulp.burst.Format) }
- ${ mcs in oulp.burst.RATES }
- ${ 1 <= streams <= fmt.tx_antennas }
- ${ 1 <= max_queue <= 2**20 }

templates:
    imports: from gnuradio import oulp
    make: oulp.packet_encoder(${fmt}, ${mcs}, streams=${streams}, max_queue=${max_queue})
    callbacks:
    - set_mcs(${mcs})

documentation: |-
    The first part of OULP Packet TX. Each PDU becomes the symbols of one burst: pilots, header and payload.

    Connect Packet Encoder, Alamouti Encoder (if the format has two TX antennas), Mapper, Synthesis and Burst Shaper in a row. OULP Transmitter does the three stages in one. The stages need the format's waveform, which is their default in a flowgraph with no OULP Waveform.

    Format: the OULP Burst Format, which both ends of a link must share. The default finds the flowgraph's only one, or the one called fmt, and is the default format if there is none.

    MCS: the modulation and coding scheme. The receiver reads it from each burst, so it can change while the flowgraph runs.

    Spatial Streams: with 2, use OULP Space-Time Encoder with the code Two streams in place of the Alamouti Encoder. Single PDUs can then still ask for one stream.

    Queue (PDUs): how many may wait. Further ones are dropped, counted and logged.

    Input: pdus takes PDUs of 1 to 4096 bytes, or text, which is sent as UTF-8. A PDU's metadata may set its own mcs, streams and tx_time, and a pilot_spacing below the format's. Other messages are refused, counted and logged.

    Output: symbols, one row after another. A row is one symbol for each active carrier.

    Tags: a burst's first symbol has burst_slots, its length in slots, mcs, and tx_time if its PDU has one. A stage of your own must pass them on.

file_format: 1
