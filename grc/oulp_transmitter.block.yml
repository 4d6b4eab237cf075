id: oulp_transmitter
label: OULP Transmitter
category: '[OULP]/Paper Chain'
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
    default: oulp.setting_in(locals(), 'code', 'none')
    options: ["'none'", "'alamouti'", "'ostbc3'", "'ostbc4'", "'multiplex2'"]
    option_labels: ['None', Alamouti, 'Rate 3/4, 3 antennas', 'Rate 3/4, 4 antennas', Two streams]

inputs:
-   label: in
    domain: stream
    dtype: complex

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ oulp.dsp.space_time_code(code).antennas }

asserts:
- ${ isinstance(waveform, oulp.Waveform) }
- ${ code in oulp.dsp.CODES }

templates:
    imports: from gnuradio import oulp
    make: oulp.transmitter(${waveform}, ${code})

documentation: |-
    The paper's transmitter in one block: space-time encoder, mapper and synthesis bank. It sends no preamble or pilots of its own. For a radio, put it between OULP Packet Encoder and OULP Burst Shaper, or use OULP Packet TX.

    Waveform: the OULP Waveform, which all stages must share. The default finds the flowgraph's only one, or the one called waveform. Without one it takes the Burst Format's, or else the default waveform.

    Code: the space-time code, which sets the number of TX antennas: 1 for None, 2 for Alamouti and for Two streams, and 3 or 4 for the codes of rate 3/4. The default follows the TX antennas of the flowgraph's OULP Fading Channel.

    Input: symbols of unit mean energy, such as those of a Constellation Encoder that is given an OULP Constellation. GNU Radio's own QAM objects have other labels than our receivers.

    Outputs: the samples of each TX antenna.

    Tags: each moves to the same slot of the output. A burst_slots tag starts a burst of that many slots, which comes out whole without waiting for more input.

file_format: 1
