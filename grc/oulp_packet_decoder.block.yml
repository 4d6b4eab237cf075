id: oulp_packet_decoder
label: OULP Packet Decoder
category: '[OULP]/Paper Chain/On the Air'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: oulp.format_in(locals())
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
    The last part of OULP Packet RX. It takes the symbols of each burst that OULP Burst Sync found, leaves out pilots and header, and decodes the payload. The PDU's metadata is that of OULP Packet RX, and crc_ok.

    var: each symbol's noise variance. Left open, the variances are predicted from the estimated channel and fitted to the symbols, which is as good for one stream. Connect it for two streams, or if your own detector knows better.

    Failed Packets: those whose CRC fails can be passed on, with crc_ok false. OULP Error Meter needs them for a bit error rate.

    symbols: the payload's symbols of every burst, for a plot.

    A Function Probe on summary shows the counters.

file_format: 1
