id: oulp_space_time_detector
label: OULP Space-Time Detector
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
-   id: code
    label: Code
    dtype: string
    default: oulp.setting_in(locals(), 'code', 'ostbc4')
    options: ["'none'", "'alamouti'", "'ostbc3'", "'ostbc4'", "'multiplex2'"]
    option_labels: ['None', Alamouti, 'Rate 3/4, 3 antennas', 'Rate 3/4, 4 antennas', Two streams]
-   id: constellation
    label: Constellation
    dtype: string
    default: "'qam16'"
    options: ["'bpsk'", "'qpsk'", "'qam16'", "'qam64'", "'qam256'"]
    option_labels: [BPSK, QPSK, '16-QAM', '64-QAM', '256-QAM']
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: oulp.setting_in(locals(), 'rx_antennas', 2)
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
-   id: per_slot
    label: Channel in a Block
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Static (paper), Each slot its own]
    hide: ${ 'none' if per_slot else 'part' }

inputs:
-   label: chi
    domain: stream
    dtype: complex
    multiplicity: ${ rx_antennas }
-   label: taps
    domain: stream
    dtype: complex
    vlen: ${ rx_antennas * oulp.dsp.space_time_code(code).antennas * tap_count }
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
- ${ code in oulp.dsp.CODES }
- ${ 1 <= rx_antennas <= 4 }
- ${ noise_var is None or noise_var >= 0 }
- ${ fixed or 1 <= tap_count <= waveform.subchannels }
- ${ not fixed or (numpy.shape(channel)[:-1][:2] or (1, 1)) == (rx_antennas, oulp.dsp.space_time_code(code).antennas) }
- ${ precursors is None or 0 <= precursors < (numpy.shape(channel)[-1] if fixed else tap_count) }

templates:
    imports: |-
        import numpy
        from gnuradio import oulp
    make: |-
        oulp.space_time_detector(
            ${waveform},
            ${noise_var},
            ${code},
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
    Eqs. (41) and (42). Combines an orthogonal code, or separates two streams by maximum likelihood. With the code None it is a plain equaliser.

    Waveform: the OULP Waveform, which all stages must share. The default finds the flowgraph's only one, or the one called waveform. Without one it takes the Burst Format's, or else the default waveform.

    Noise Variance: per sample and antenna. None follows the block that gives the taps, and is 0.001 until that says. For an SNR in dB it is oulp.dsp.sample_power(waveform) / 10**(snr/10). It can change while the flowgraph runs.

    Code: the space-time code, which sets the number of TX antennas: 1 for None, 2 for Alamouti and for Two streams, and 3 or 4 for the codes of rate 3/4. The default follows the TX antennas of the flowgraph's OULP Fading Channel.

    Constellation: that of the symbols sent.

    RX Antennas: 1 to 4. The default follows the flowgraph's OULP Fading Channel.

    Channel: Taps input takes each slot's response from OULP Fading Channel or OULP Burst Sync. Fixed taps takes one response for all time.

    Tap Count: the length of a response on the taps input. The default is that of the flowgraph's OULP Fading Channel or, in a flowgraph with a Burst Format and no Waveform, that of OULP Burst Sync.

    Taps: the fixed response, as a list for one antenna on each side, or as nested lists [rx][tx][tap].

    Precursors: how many of the taps lie at negative delays. None takes it from the block that gives the taps, and is 0 for fixed taps.

    Channel in a Block: the paper takes the channel as static for a block of the code. Using each slot's own is better in fast fading.

    Inputs: the purifier's symbols chi of each RX antenna. The taps input takes a vector [rx][tx][tap] for each slot.

    Outputs: unbiased symbols, then optionally hard bits (one to a byte), log-likelihood ratios (llr, positive favours 0) and each symbol's noise variance (var). Connect them without gaps; a Null Sink fills one. The bits are right only for symbols with our labels, so give a Constellation Encoder an OULP Constellation.

    Tags: each moves to the same slot of the output. A burst_slots tag starts a burst of that many slots, which comes out whole without waiting for more input. A noise_var tag sets the noise variance from there on. On a burst's first item, constellation and code tags tell how it was sent.

file_format: 1
