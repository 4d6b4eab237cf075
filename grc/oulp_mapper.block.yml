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
    default: '1'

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

file_format: 1
