id: oulp_interference_eliminator
label: OULP Interference Eliminator
category: '[OULP]/Paper Chain/Stages'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oulp.waveform_in(locals())
    hide: part
-   id: noise_var
    label: Noise Variance
    dtype: raw
    default: 'None'
-   id: tx_antennas
    label: TX Antennas
    dtype: int
    default: oulp.setting_in(locals(), 'tx_antennas', 1)
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: oulp.setting_in(locals(), 'rx_antennas', 1)
-   id: fixed
    label: Channel
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Taps input, Fixed taps]
-   id: tap_count
    label: Tap Count
    dtype: int
    default: oulp.tap_count_in(locals())
    hide: ${ 'all' if fixed else 'none' }
-   id: channel
    label: Taps
    dtype: raw
    default: '[1]'
    hide: ${ 'none' if fixed else 'all' }
-   id: precursors
    label: Precursors
    dtype: raw
    default: 'None'
    hide: ${ 'none' if precursors else 'part' }

inputs:
-   label: r
    domain: stream
    dtype: complex
    vlen: ${ waveform.subchannels }
    multiplicity: ${ rx_antennas }
-   label: taps
    domain: stream
    dtype: complex
    vlen: ${ rx_antennas * tx_antennas * tap_count }
    hide: ${ fixed }

outputs:
-   label: r
    domain: stream
    dtype: complex
    vlen: ${ waveform.subchannels }
    multiplicity: ${ rx_antennas }

asserts:
- ${ isinstance(waveform, oulp.Waveform) }
- ${ 1 <= rx_antennas <= 4 }
- ${ noise_var is None or noise_var >= 0 }
- ${ fixed or 1 <= tap_count <= waveform.subchannels }
- ${ not fixed or (numpy.shape(channel)[:-1][:2] or (1, 1)) == (rx_antennas, tx_antennas) }
- ${ precursors is None or 0 <= precursors < (numpy.shape(channel)[-1] if fixed else tap_count) }
- ${ 1 <= tx_antennas <= 4 }

templates:
    imports: |-
        import numpy
        from gnuradio import oulp
    make: |-
        oulp.interference_eliminator(
            ${waveform},
            ${noise_var},
            tx_antennas=${tx_antennas},
            rx_antennas=${rx_antennas},
        % if fixed():
            channel=${channel},
        % else:
            tap_count=${tap_count},
        % endif
            precursors=${precursors},
        )
    callbacks:
    - set_noise_var(${noise_var})

documentation: |-
    Eqs. (27) to (30). Estimates what the neighbouring slots leak into each slot through the channel, jointly over all antennas, and subtracts it.

    Waveform: the OULP Waveform, which all stages must share. The default finds the flowgraph's only one, or the one called waveform. Without one it takes the Burst Format's, or else the default waveform.

    Noise Variance: per sample and antenna. None follows the block that gives the taps, and is 0.001 until that says. For an SNR in dB it is oulp.dsp.sample_power(waveform) / 10**(snr/10). It can change while the flowgraph runs.

    TX Antennas, RX Antennas: 1 to 4 each. The default follows the flowgraph's OULP Fading Channel.

    Channel: Taps input takes each slot's response from OULP Fading Channel or OULP Burst Sync. Fixed taps takes one response for all time.

    Tap Count: the length of a response on the taps input. The default is that of the flowgraph's OULP Fading Channel or, in a flowgraph with a Burst Format and no Waveform, that of OULP Burst Sync.

    Taps: the fixed response, as a list for one antenna on each side, or as nested lists [rx][tx][tap].

    Precursors: how many of the taps lie at negative delays. None takes it from the block that gives the taps, and is 0 for fixed taps.

    Inputs: the vectors r of each RX antenna, from OULP Analysis. The taps input takes a vector [rx][tx][tap] for each slot.

    Outputs: those vectors less the interference, for OULP Purifier.

    Tags: each moves to the same slot of the output. A burst_slots tag starts a burst of that many slots, which comes out whole without waiting for more input. A noise_var tag sets the noise variance from there on. The first vector out has channel_span, which tells the purifier the taps.

file_format: 1
