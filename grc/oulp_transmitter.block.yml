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
    default: "'none'"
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
    The paper's transmitter in one block: space-time encoder, mapper and synthesis bank. It takes symbols of unit mean energy, such as those of a Constellation Encoder that is given an OULP Constellation. GNU Radio's own QAM objects have other labels than our receivers.

    It sends no preamble or pilots. For a radio, use OULP Packet TX.

file_format: 1
