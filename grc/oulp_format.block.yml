id: oulp_format
label: OULP Burst Format
category: '[OULP]/Send and Receive'
flags: [show_id, python]

parameters:
-   id: tx_antennas
    label: TX Antennas
    dtype: int
    default: '1'
    options: ['1', '2']
-   id: mobility
    label: Mobility
    dtype: string
    default: "'low'"
    options: ["'low'", "'high'"]
    option_labels: [Low, High]
    hide: ${ 'none' if pilot_spacing is None else 'all' }
-   id: pilot_spacing
    label: Pilot Spacing
    dtype: raw
    default: 'None'
    options: ['None', '16', '6', '3', '2', '1']
    option_labels: [By mobility, '16', '6', '3', '2', '1']
    hide: ${ 'part' if pilot_spacing is None else 'none' }
-   id: subchannels
    label: Subchannels L
    dtype: int
    default: '128'
-   id: carriers
    label: Carriers
    dtype: raw
    default: 'None'
    hide: ${ 'part' if carriers is None else 'none' }
-   id: prototype
    label: Prototype
    dtype: raw
    default: "'iota'"
    options: ["'iota'", "'phydyas'", "'half-sine'"]
    option_labels: [IOTA, PHYDYAS, Half sine]
    hide: part
-   id: overlap
    label: Overlap K
    dtype: int
    default: '4'
    hide: part
-   id: oversampling
    label: Oversampling
    dtype: int
    default: '1'
    options: ['1', '2', '4']
-   id: cyclic_prefix
    label: Waveform
    dtype: raw
    default: 'None'
    options: ['None', '4', '8', '16', '24']
    option_labels: [FBMC/OULP, 'OFDM, prefix 4', 'OFDM, prefix 8', 'OFDM, prefix 16', 'OFDM, prefix 24']
    hide: ${ 'part' if cyclic_prefix is None else 'none' }

value: ${ oulp.burst.Format(tx_antennas=tx_antennas, mobility=mobility, subchannels=subchannels, carriers=carriers, prototype=prototype, overlap=overlap, oversampling=oversampling, pilot_spacing=pilot_spacing, cyclic_prefix=cyclic_prefix) }

asserts:
- ${ 16 <= subchannels <= 4096 }
- ${ subchannels % 4 == 0 }
- ${ 1 <= overlap <= 16 }
- ${ tx_antennas in (1, 2) }
- ${ oversampling in (1, 2, 4) }
- ${ cyclic_prefix is None or 1 <= cyclic_prefix <= min(3 * subchannels // 16, 112) }
- ${ pilot_spacing in (None, 16, 6, 3, 2, 1) }

templates:
    imports: from gnuradio import oulp
    var_make: |-
        self.${id} = ${id} = oulp.burst.Format(
            tx_antennas=${tx_antennas},
            mobility=${mobility},
            subchannels=${subchannels},
            carriers=${carriers},
            prototype=${prototype},
            overlap=${overlap},
            oversampling=${oversampling},
            pilot_spacing=${pilot_spacing},
            cyclic_prefix=${cyclic_prefix},
        )

documentation: |-
    A variable that holds the packet modem's format. Both ends of a link must use the same one. The blocks find it by themselves; if a flowgraph has several, give each block the ID of its own.

    TX Antennas: two send the Alamouti code, or two spatial streams.

    Mobility: High spends more on pilots and follows faster fading. The receiver reads it from each burst, so here the ends may differ.

    Pilot Spacing: the data between groups of pilots, in place of Mobility. 16 is Low and 6 is High. 3, 2 and 1 follow ever faster fading, but versions up to 0.2.0 cannot receive them.

    Subchannels L: a multiple of 4 from 16 to 4096. A slot lasts L/2 samples and has L/2 carriers.

    Carriers: a list of the active ones, such as range(-20, 21), within 0.42 of the sample rate from DC. None leaves DC and the band's edges empty, and uses 52 of the default 64.

    Prototype: the filter bank's pulse. Choose a name, or give K*L real taps with their peak at index K*L/2.

    Overlap K: the prototype's length in units of L samples, from 1 to 16.

    Oversampling: 2 or 4 keeps the signal away from the edges of a radio's band. The signal is then so many times narrower than the radio's sample rate.

    Waveform: FBMC/OULP, or the same modem with OFDM of L/2 carriers and a cyclic prefix of so many samples. Any prefix up to 3L/16 and 112 can be typed in. The paper's stages take only FBMC/OULP.

file_format: 1
