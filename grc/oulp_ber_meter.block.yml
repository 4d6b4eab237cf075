id: oulp_ber_meter
label: OULP BER Meter
category: '[OULP]/Simulate and Measure'
flags: [python]

parameters:
-   id: constellation
    label: Constellation
    dtype: string
    default: "'qam16'"
    options: ["'bpsk'", "'qpsk'", "'qam16'", "'qam64'", "'qam256'"]
    option_labels: [BPSK, QPSK, '16-QAM', '64-QAM', '256-QAM']
-   id: window
    label: Window (symbols)
    dtype: int
    default: '25000'
    hide: part

inputs:
-   label: sent
    domain: stream
    dtype: complex
-   label: found
    domain: stream
    dtype: complex

outputs:
-   label: ber
    domain: stream
    dtype: float
    optional: true
-   label: evm
    domain: stream
    dtype: float
    optional: true

asserts:
- ${ 1 <= window <= 10**9 }

templates:
    imports: from gnuradio import oulp
    make: oulp.ber_meter(${constellation}, ${window})

documentation: |-
    Measures the bit error rate (BER) and the error vector magnitude (EVM) of the paper's chain in simulation. It logs the totals when the flowgraph stops, and a Function Probe on summary shows them meanwhile.

    Constellation: that of the symbols, which must be the same in OULP Symbol Source, the detector and OULP BER Meter.

    Window (symbols): how many symbols each value on the outputs covers.

    Inputs: the symbols that were sent, and the detector's estimates of them.

    Outputs: optionally ber, as a share from 0 to 1, and evm in dB, for a QT GUI Number Sink of type float. The second needs the first connected.

file_format: 1
