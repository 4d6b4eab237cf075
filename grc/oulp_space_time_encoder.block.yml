id: oulp_space_time_encoder
label: OULP Space-Time Encoder
category: '[OULP]/Stages'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: waveform
-   id: code
    label: Code
    dtype: string
    default: "'ostbc4'"
    options: ["'none'", "'alamouti'", "'ostbc3'", "'ostbc4'", "'multiplex2'"]
    option_labels: ['None', Alamouti, 'Rate 3/4, 3 antennas', 'Rate 3/4, 4 antennas', Two streams]

inputs:
-   label: in
    domain: stream
    dtype: complex

outputs:
-   label: Q
    domain: stream
    dtype: complex
    multiplicity: ${ oulp.dsp.space_time_code(code).antennas }

asserts:
- ${ isinstance(waveform, oulp.Waveform) }

templates:
    imports: from gnuradio import oulp
    make: oulp.space_time_encoder(${waveform}, ${code})

documentation: |-
    Spreads rows of symbols over antennas and slots, eq. (40). A row is one symbol for each active carrier. All antennas together send the power of one.

    At the end of a stream, the last row and block are filled with zeros.

file_format: 1
