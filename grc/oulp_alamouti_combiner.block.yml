id: oulp_alamouti_combiner
label: OULP Alamouti Combiner
category: '[OULP]/Stages'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: waveform
-   id: noise_var
    label: Noise Variance
    dtype: real
    default: '0.001'
-   id: constellation
    label: Constellation
    dtype: string
    default: "'qam16'"
    options: ["'bpsk'", "'qpsk'", "'qam16'", "'qam64'", "'qam256'"]
    option_labels: [BPSK, QPSK, '16-QAM', '64-QAM', '256-QAM']
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: '2'
-   id: fixed
    label: Channel
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Taps input, Fixed taps]
-   id: tap_count
    label: Tap Count
    dtype: int
    default: '14'
    hide: ${ 'all' if fixed else 'none' }
-   id: channel
    label: Taps
    dtype: raw
    default: '[1]'
    hide: ${ 'none' if fixed else 'all' }
-   id: precursors
    label: Precursors
    dtype: int
    default: '0'
    hide: ${ 'none' if precursors else 'part' }
-   id: per_slot
    label: Channel in a Block
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Still (paper), Each slot its own]
    hide: ${ 'none' if per_slot else 'part' }

inputs:
-   label: chi
    domain: stream
    dtype: complex
    multiplicity: ${ rx_antennas }
-   label: taps
    domain: stream
    dtype: complex
    vlen: ${ rx_antennas * 2 * tap_count }
    hide: ${ fixed }

outputs:
-   label: symbols
    domain: stream
    dtype: complex
-   label: bits
    domain: stream
    dtype: byte
    optional: true
-   label: llr
    domain: stream
    dtype: float
    optional: true
-   label: var
    domain: stream
    dtype: float
    optional: true

asserts:
- ${ isinstance(waveform, oulp.Waveform) }
- ${ 1 <= rx_antennas <= 4 }
- ${ noise_var >= 0 }
- ${ fixed or 1 <= tap_count <= waveform.subchannels }
- ${ not fixed or (numpy.shape(channel)[:-1][:2] or (1, 1)) == (rx_antennas, 2) }
- ${ 0 <= precursors < (numpy.shape(channel)[-1] if fixed else tap_count) }

templates:
    imports: |-
        import numpy
        from gnuradio import oulp
    make: |-
        oulp.alamouti_combiner(
            ${waveform},
            ${noise_var},
            ${constellation},
            rx_antennas=${rx_antennas},
        % if fixed():
            channel=${channel},
        % else:
            tap_count=${tap_count},
        % endif
            precursors=${precursors},
            per_slot=${per_slot},
        )
    callbacks:
    - set_noise_var(${noise_var})

documentation: |-
    Combines each pair of slots over all receive antennas.

    Noise Variance: per sample and antenna. For an SNR in dB it is oulp.dsp.sample_power(waveform) / 10**(snr/10).

    Channel: connect the taps input to the OULP Fading Channel, or give fixed taps as a list (one antenna each side) or as nested lists [rx][tx][tap].

    Tap Count, Precursors: the length of a response, and how many of its taps lie at negative delays. oulp.fading_channel.span(profile, samp_rate) gives both.

    Channel in a Block: the paper takes the channel to stand still for a block of the code. Using each slot's own is better in fast fading.

    Outputs: unbiased symbols, then optionally hard bits (one to a byte), log-likelihood ratios (positive favours 0) and each symbol's noise variance. Connect them without gaps; a Null Sink fills one.

file_format: 1
