id: oulp_pattern_source
label: OULP Pattern Source
category: '[OULP]/Simulate and Measure'
flags: [python]

parameters:
-   id: length
    label: Length (bytes)
    dtype: int
    default: '500'

inputs:
-   id: generate
    domain: message

outputs:
-   id: pdus
    domain: message

asserts:
- ${ 12 <= length <= 4096 }

templates:
    imports: from gnuradio import oulp
    make: oulp.pattern_source(${length})
    callbacks:
    - set_length(${length})

documentation: |-
    Gives numbered, pseudo-random payloads. An OULP Error Meter at the far end of a link knows them, and needs no wire from this block.

    Length (bytes): of each payload, from 12 to 4096. It can change while the flowgraph runs.

    Input: any message on generate, such as a Message Strobe's, asks for the next payload.

    Output: pdus gives it as a PDU.

file_format: 1
