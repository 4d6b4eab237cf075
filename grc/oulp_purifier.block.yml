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
    default: oulp.setting_in(locals(), 'rx_antennas', 1)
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
    Eqs. (33) to (37). Folds what the channel pushed out of a slot back into it.

    Waveform: the OULP Waveform, which all stages must share. The default finds the flowgraph's only one, or the one called waveform. Without one it takes the Burst Format's, or else the default waveform.

    Antennas: 1 to 4, with an input and an output for each. The default follows the flowgraph's OULP Fading Channel.

    Tap Count: the channel's length in samples. None takes it and the precursors from the interference eliminator before this block. With no eliminator, or with 1, this is the flat channel's purifier, eq. (19).

    Precursors: how many of the taps lie at negative delays.

    Inputs: the vectors r from the eliminator, or from OULP Analysis on a flat channel.

    Outputs: the symbols chi, which are H*Q plus noise on each active carrier.

    Tags: each moves to the same slot of the output. A burst_slots tag starts a burst of that many slots, which comes out whole without waiting for more input. A channel_span tag on the first vector gives the tap count and the precursors.

file_format: 1
