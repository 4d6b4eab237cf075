id: oulp_mapper
label: OULP Mapper
category: '[OULP]/Paper Chain/Stages'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oulp.waveform_in(locals())
    hide: part
-   id: antennas
    label: Antennas
    dtype: int
    default: oulp.setting_in(locals(), 'tx_antennas', 1)

inputs:
-   label: Q
    domain: stream
    dtype: complex
    multiplicity: ${ antennas }

outputs:
-   label: D
    domain: stream
    dtype: complex
    vlen: ${ waveform.subchannels }
    multiplicity: ${ antennas }

asserts:
- ${ isinstance(waveform, oulp.Waveform) }
- ${ 1 <= antennas <= 4 }

templates:
    imports: from gnuradio import oulp
    make: oulp.mapper(${waveform}, ${antennas})

documentation: |-
    Eq. (15). Takes a symbol for each active carrier, applies the L/2-point IDFT and the pre-equaliser, and puts the result in the lower and upper half of a vector of L in turn.

    Waveform: the OULP Waveform, which all stages must share. The default finds the flowgraph's only one, or the one called waveform. Without one it takes the Burst Format's, or else the default waveform.

    Antennas: 1 to 4, with an input and an output for each. The default follows the flowgraph's OULP Fading Channel.

    Inputs: the symbols Q. At the end of a stream, the last slot is filled with zeros.

    Outputs: a vector D for each slot, for OULP Synthesis.

    Tags: each moves to the same slot of the output. A burst_slots tag starts a burst of that many slots, which comes out whole without waiting for more input.

file_format: 1
