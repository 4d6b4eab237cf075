id: oulp_synthesis
label: OULP Synthesis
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
-   label: D
    domain: stream
    dtype: complex
    vlen: ${ waveform.subchannels }
    multiplicity: ${ antennas }

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ antennas }

asserts:
- ${ isinstance(waveform, oulp.Waveform) }
- ${ 1 <= antennas <= 4 }

templates:
    imports: from gnuradio import oulp
    make: oulp.synthesis(${waveform}, ${antennas})

documentation: |-
    The polyphase synthesis bank of eq. (1): L/2 samples for each vector from the mapper. A finite stream of S slots gives (S - 1)*L/2 + K*L samples.

file_format: 1
