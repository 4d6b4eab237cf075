id: oulp_waveform
label: OULP Waveform
category: '[OULP]/Paper Chain'
flags: [show_id, python]

parameters:
-   id: subchannels
    label: Subchannels L
    dtype: int
    default: '128'
-   id: prototype
    label: Prototype
    dtype: raw
    default: "'iota'"
    options: ["'iota'", "'phydyas'", "'half-sine'"]
    option_labels: [IOTA, PHYDYAS, Half sine]
-   id: overlap
    label: Overlap K
    dtype: int
    default: '4'
    hide: part
-   id: carriers
    label: Carriers
    dtype: raw
    default: 'None'
    hide: ${ 'part' if carriers is None else 'none' }

value: ${ oulp.Waveform(subchannels, prototype, overlap, carriers) }

asserts:
- ${ 16 <= subchannels <= 4096 }
- ${ subchannels % 4 == 0 }
- ${ 1 <= overlap <= 16 }

templates:
    imports: from gnuradio import oulp
    var_make: self.${id} = ${id} = oulp.Waveform(${subchannels}, ${prototype}, ${overlap}, ${carriers})

documentation: |-
    A variable that holds the waveform. The blocks of the paper's chain find it by themselves; if a flowgraph has several, give each block the ID of its own. A slot lasts L/2 samples and carries up to L/2 symbols.

    Prototype: one of the three names, or K*L real taps of your own with their peak at index K*L/2.

    Carriers: None for all L/2, or a list such as range(-26, 27). Negative indices lie below DC.

file_format: 1
