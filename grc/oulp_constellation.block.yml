id: oulp_constellation
label: OULP Constellation
category: '[OULP]/Paper Chain'
flags: [show_id, python]

parameters:
-   id: constellation
    label: Constellation
    dtype: string
    default: "'qam16'"
    options: ["'bpsk'", "'qpsk'", "'qam16'", "'qam64'", "'qam256'"]
    option_labels: [BPSK, QPSK, '16-QAM', '64-QAM', '256-QAM']

value: ${ oulp.constellation(constellation) }

asserts:
- ${ constellation in oulp.dsp.CONSTELLATIONS }

templates:
    imports: from gnuradio import oulp
    var_make: self.${id} = ${id} = oulp.constellation(${constellation})

documentation: |-
    A variable that holds one of our constellations for GNU Radio's Constellation Encoder, Decoder and Soft Decoder. GNU Radio's own QAM objects label their points differently, so with them our bits output looks random.

    Constellation: the points, which have unit mean energy and Gray labels.

    The encoder takes one label to a byte, first bit highest. Unpack K Bits turns labels into the bits that our receivers give.

    The Soft Decoder's log-likelihood ratios come in the order of ours, with the opposite sign: positive favours 1, as gr-fec expects. They are not scaled to the channel's noise. Before GNU Radio 3.10.8 it also misjudges the outermost points of 256-QAM, so prefer our own llr output.

file_format: 1
