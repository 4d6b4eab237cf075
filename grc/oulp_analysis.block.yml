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
    default: '1'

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
    The polyphase analysis bank of eq. (3): a vector of L matched-filter outputs for every L/2 samples. Its first sample must be the transmitter's first.

file_format: 1
