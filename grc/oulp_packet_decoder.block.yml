id: oulp_packet_decoder
label: OULP Packet Decoder
category: '[OULP]/Paper Chain/On the Air'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: oulp.format_in(locals())
    hide: part
-   id: pass_failed
    label: Failed Packets
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Drop, Pass on]

inputs:
-   label: in
    domain: stream
    dtype: complex
-   label: var
    domain: stream
    dtype: float
    optional: true

outputs:
-   label: symbols
    domain: stream
    dtype: complex
    optional: true
-   id: pdus
    domain: message
    optional: true

asserts:
- ${ isinstance(fmt, oulp.burst.Format) }

templates:
    imports: from gnuradio import oulp
    make: oulp.packet_decoder(${fmt}, pass_failed=${pass_failed})

documentation: |-
    The last part of OULP Packet RX. It takes the symbols of each burst that OULP Burst Sync found, leaves out pilots and header, and decodes the payload.

    Format: the OULP Burst Format, which both ends of a link must share. The default finds the flowgraph's only one, or the one called fmt, and is the default format if there is none.

    Failed Packets: those whose CRC fails can be passed on, with crc_ok false. OULP Error Meter needs them for a bit error rate.

    Inputs: the symbols from a combiner, a detector or OULP Receiver. The optional var takes each symbol's noise variance. Left open, the variances are predicted from the estimated channel and fitted to the symbols. Connect it if your own detector knows them better.

    Outputs: pdus gives the packets, with the metadata of OULP Packet RX and also payload_bytes, mobility and crc_ok. The optional symbols output has every payload's symbols, for a plot.

    Tags: it needs burst_slots and burst_info from OULP Burst Sync on each burst's first symbol, and passes none on.

    A Function Probe on summary shows the counters.

file_format: 1
