id: oulp_purifier
label: OULP Purifier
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
-   id: tap_count
    label: Tap Count
    dtype: raw
    default: 'None'
-   id: precursors
    label: Precursors
    dtype: int
    default: '0'
    hide: ${ 'all' if tap_count is None else 'none' }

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
- ${ tap_count is None or 1 <= tap_count <= waveform.subchannels }
- ${ tap_count is None or 0 <= precursors < tap_count }

templates:
    imports: from gnuradio import oulp
    make: oulp.purifier(${waveform}, ${antennas}, ${tap_count}, ${precursors})

documentation: |-
    Eqs. (33) to (37). Folds what the channel pushed out of a slot back into it, and gives H*Q plus noise on each active carrier.

    Tap Count: the channel's length in samples. None takes it and the precursors from the interference eliminator before this block. With no eliminator, or with 1, this is the flat channel's purifier, eq. (19).

    Precursors: how many of the taps lie at negative delays.

file_format: 1
