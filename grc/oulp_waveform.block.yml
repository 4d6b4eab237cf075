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
    A variable that holds the waveform. The blocks of the paper's chain find it by themselves; if a flowgraph has several, give each block the ID of its own.

    Subchannels L: a multiple of 4 from 16 to 4096. A slot lasts L/2 samples and carries up to L/2 symbols.

    Prototype: the filter bank's pulse. Choose a name, or give K*L real taps with their peak at index K*L/2.

    Overlap K: the prototype's length in units of L samples, from 1 to 16.

    Carriers: None for all L/2, or a list such as range(-26, 27). Negative indices lie below DC.

file_format: 1
