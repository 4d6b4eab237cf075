id: oulp_symbol_source
label: OULP Symbol Source
category: '[OULP]/Simulate and Measure'
flags: [python]

parameters:
-   id: constellation
    label: Constellation
    dtype: string
    default: "'qam16'"
    options: ["'bpsk'", "'qpsk'", "'qam16'", "'qam64'", "'qam256'"]
    option_labels: [BPSK, QPSK, '16-QAM', '64-QAM', '256-QAM']
-   id: count
    label: Count
    dtype: raw
    default: 'None'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

outputs:
-   label: out
    domain: stream
    dtype: complex

asserts:
- ${ count is None or (isinstance(count, int) and count >= 0) }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import oulp
    make: oulp.symbol_source(${constellation}, ${count}, ${seed})

documentation: |-
    Random symbols for the paper's chain, as fast as it takes them.

    Constellation: that of the symbols, which must be the same in OULP Symbol Source, the detector and OULP BER Meter.

    Count: how many symbols to give before the stream ends, as a whole number. None never ends.

    Seed: the same seed gives the same symbols.

    Output: the symbols, for the transmitter and for OULP BER Meter.

file_format: 1
