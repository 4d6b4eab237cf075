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

    Waveform: the OULP Waveform, which all stages must share. The default finds the flowgraph's only one, or the one called waveform. Without one it takes the Burst Format's, or else the default waveform.

    Input: symbols of unit mean energy. At the end of a stream, the last pair of rows is filled with zeros.

    Outputs: the symbols Q of each antenna, for OULP Mapper.

    Tags: each moves to the same slot of the output. A burst_slots tag starts a burst of that many slots, which comes out whole without waiting for more input.

file_format: 1
