id: oulp_alamouti_encoder
label: OULP Alamouti Encoder
category: '[OULP]/Paper Chain/Stages'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oulp.waveform_in(locals())
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex

outputs:
-   label: Q
    domain: stream
    dtype: complex
    multiplicity: '2'

asserts:
- ${ isinstance(waveform, oulp.Waveform) }

templates:
    imports: from gnuradio import oulp
    make: oulp.alamouti_encoder(${waveform})

documentation: |-
    Sends each two rows of symbols, a and b, from two antennas: first (a, b), then (-b*, a*), both over the square root of 2. A row is one symbol for each active carrier.

file_format: 1
