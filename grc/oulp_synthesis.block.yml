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
    default: oulp.setting_in(locals(), 'tx_antennas', 1)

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
    The polyphase synthesis bank of eq. (1).

    Waveform: the OULP Waveform, which all stages must share. The default finds the flowgraph's only one, or the one called waveform. Without one it takes the Burst Format's, or else the default waveform.

    Antennas: 1 to 4, with an input and an output for each. The default follows the flowgraph's OULP Fading Channel.

    Inputs: the vectors D from OULP Mapper.

    Outputs: L/2 samples for each vector. A burst or a finite stream of S slots gives (S - 1)*L/2 + K*L samples.

    Tags: each moves to the same slot of the output. A burst_slots tag starts a burst of that many slots, which comes out whole without waiting for more input.

file_format: 1
