id: oulp_purifier
label: OULP Purifier
category: '[OULP]/Stages'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: waveform
-   id: antennas
    label: Antennas
    dtype: int
    default: '1'
-   id: tap_count
    label: Tap Count
    dtype: int
    default: '14'
-   id: precursors
    label: Precursors
    dtype: int
    default: '0'
    hide: ${ 'none' if precursors else 'part' }

inputs:
-   label: r
    domain: stream
    dtype: complex
    vlen: ${ waveform.subchannels }
    multiplicity: ${ antennas }

outputs:
-   label: chi
    domain: stream
    dtype: complex
    multiplicity: ${ antennas }

asserts:
- ${ isinstance(waveform, oulp.Waveform) }
- ${ 1 <= antennas <= 4 }
- ${ 1 <= tap_count <= waveform.subchannels }
- ${ 0 <= precursors < tap_count }

templates:
    imports: from gnuradio import oulp
    make: oulp.purifier(${waveform}, ${antennas}, ${tap_count}, ${precursors})

documentation: |-
    Eqs. (33) to (37). Folds what the channel pushed out of a slot back into it, and gives H*Q plus noise on each active carrier.

    Tap Count: the channel's length in samples. With 1 it is the flat channel's purifier, eq. (19), and needs no interference eliminator before it.

    Precursors: how many of the taps lie at negative delays.

file_format: 1
