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
    For each message, such as a Message Strobe's, gives the next numbered, pseudo-random payload. An OULP Error Meter at the far end of a link knows these payloads, and needs no wire from this block.

file_format: 1
