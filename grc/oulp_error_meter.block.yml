id: oulp_error_meter
label: OULP Error Meter
category: '[OULP]/Simulate and Measure'
flags: [python]

parameters:
-   id: window
    label: Window (packets)
    dtype: int
    default: '100'

inputs:
-   id: pdus
    domain: message

outputs:
-   label: per
    domain: stream
    dtype: float
    optional: true
-   label: ber
    domain: stream
    dtype: float
    optional: true
-   label: evm
    domain: stream
    dtype: float
    optional: true

asserts:
- ${ 1 <= window <= 100000 }

templates:
    imports: from gnuradio import oulp
    make: oulp.error_meter(${window})

documentation: |-
    Measures the packet error rate (PER) and the bit error rate (BER) of the payloads that an OULP Pattern Source sent, from what arrives alone.

    The PER counts packets that failed their CRC and packets that never arrived. The second kind shows only in the number of the next good packet, so the figures stand still while nothing arrives.

    The BER is that after decoding, over the packets that arrived. It needs an OULP Packet Decoder that passes failed packets on. For the BER before decoding, send an uncoded MCS.

    Window (packets): how many of the latest PDUs the outputs cover, with the packets that were missed between them.

    Input: pdus takes the PDUs of OULP Packet RX or OULP Packet Decoder.

    Outputs: optionally per and ber, as shares from 0 to 1, and evm, the receiver's error vector magnitude in dB. Each has one value for each PDU, and needs those before it connected.

    A Function Probe on summary shows the totals.

file_format: 1
