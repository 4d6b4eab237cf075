id: oulp_analysis
label: OULP Analysis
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
    default: oulp.setting_in(locals(), 'rx_antennas', 1)

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ antennas }

outputs:
-   label: r
    domain: stream
    dtype: complex
    vlen: ${ waveform.subchannels }
    multiplicity: ${ antennas }

asserts:
- ${ isinstance(waveform, oulp.Waveform) }
- ${ 1 <= antennas <= 4 }

templates:
    imports: from gnuradio import oulp
    make: oulp.analysis(${waveform}, ${antennas})

documentation: |-
    The polyphase analysis bank of eq. (3). It does not synchronise: its first sample must be the transmitter's first, or come from OULP Burst Sync.

    Waveform: the OULP Waveform, which all stages must share. The default finds the flowgraph's only one, or the one called waveform. Without one it takes the Burst Format's, or else the default waveform.

    Antennas: 1 to 4, with an input and an output for each. The default follows the flowgraph's OULP Fading Channel.

    Inputs: samples.

    Outputs: a vector r of L matched-filter outputs for every L/2 samples.

    Tags: each moves to the same slot of the output. A burst_slots tag starts a burst of that many slots, which comes out whole without waiting for more input.

file_format: 1
