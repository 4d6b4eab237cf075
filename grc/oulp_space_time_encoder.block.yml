id: oulp_space_time_encoder
label: OULP Space-Time Encoder
category: '[OULP]/Paper Chain/Stages'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oulp.waveform_in(locals())
    hide: part
-   id: code
    label: Code
    dtype: string
    default: oulp.setting_in(locals(), 'code', 'ostbc4')
    options: ["'none'", "'alamouti'", "'ostbc3'", "'ostbc4'", "'multiplex2'"]
    option_labels: ['None', Alamouti, 'Rate 3/4, 3 antennas', 'Rate 3/4, 4 antennas', Two streams]

inputs:
-   label: in
    domain: stream
    dtype: complex

outputs:
-   label: Q
    domain: stream
    dtype: complex
    # GRC draws a new block's ports before it has run the block's imports.
    multiplicity: ${ dict(alamouti=2, multiplex2=2, ostbc3=3, ostbc4=4).get(code, 1) }

asserts:
- ${ isinstance(waveform, oulp.Waveform) }
- ${ code in oulp.dsp.CODES }

templates:
    imports: from gnuradio import oulp
    make: oulp.space_time_encoder(${waveform}, ${code})

documentation: |-
    Spreads rows of symbols over antennas and slots, eq. (40). A row is one symbol for each active carrier. All antennas together send the power of one.

    Waveform: the OULP Waveform, which all stages must share. The default finds the flowgraph's only one, or the one called waveform. Without one it takes the Burst Format's, or else the default waveform.

    Code: the space-time code, which sets the number of TX antennas: 1 for None, 2 for Alamouti and for Two streams, and 3 or 4 for the codes of rate 3/4. The default follows the TX antennas of the flowgraph's OULP Fading Channel.

    Input: symbols of unit mean energy. At the end of a stream, the last row and block are filled with zeros.

    Outputs: the symbols Q of each antenna, for OULP Mapper.

    Tags: each moves to the same slot of the output. A burst_slots tag starts a burst of that many slots, which comes out whole without waiting for more input.

file_format: 1
