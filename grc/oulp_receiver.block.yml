id: oulp_receiver
label: OULP Receiver
category: '[OULP]/Paper Chain'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oulp.waveform_in(locals())
    hide: part
-   id: noise_var
    label: Noise Variance
    dtype: real
    default: '0.001'
-   id: code
    label: Code
    dtype: string
    default: "'none'"
    options: ["'none'", "'alamouti'", "'ostbc3'", "'ostbc4'", "'multiplex2'"]
    option_labels: ['None', Alamouti, 'Rate 3/4, 3 antennas', 'Rate 3/4, 4 antennas', Two streams]
-   id: constellation
    label: Constellation
    dtype: string
    default: "'qam16'"
    options: ["'bpsk'", "'qpsk'", "'qam16'", "'qam64'", "'qam256'"]
    option_labels: [BPSK, QPSK, '16-QAM', '64-QAM', '256-QAM']
-   id: receiver
    label: Receiver
    dtype: string
    default: "'paper'"
    options: ["'paper'", "'iterative'", "'flat'"]
    option_labels: [Paper, Iterative, No eliminator]
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: '1'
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
-   label: in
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
- ${ noise_var >= 0 }
- ${ fixed or 1 <= tap_count <= waveform.subchannels }
- ${ not fixed or (numpy.shape(channel)[:-1][:2] or (1, 1)) == (rx_antennas, oulp.dsp.space_time_code(code).antennas) }
- ${ precursors is None or 0 <= precursors < (numpy.shape(channel)[-1] if fixed else tap_count) }

templates:
    imports: |-
        import numpy
        from gnuradio import oulp
    make: |-
        oulp.receiver(
            ${waveform},
            ${noise_var},
            ${code},
            ${constellation},
            ${receiver},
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
    The whole receiver for a known channel and known timing: its first sample must be the transmitter's first.

    Receiver: Paper is analysis, interference eliminator, purifier and combiner. Iterative cancels the interference that those leave, at the cost of time and delay. No eliminator suits a flat channel.

    Noise Variance: per sample and antenna. For an SNR in dB it is oulp.dsp.sample_power(waveform) / 10**(snr/10). A noise_var tag on the input overrules it.

    Channel: connect the taps input to the OULP Fading Channel or to OULP Burst Sync, or give fixed taps as a list (one antenna each side) or as nested lists [rx][tx][tap].

    Tap Count: the length of a response, which must be that of the block that gives the taps. The default suits the OULP Fading Channel's default profile or, in a flowgraph with a Burst Format and no Waveform, OULP Burst Sync.

    Precursors: how many of the taps lie at negative delays. None takes it from the block that gives the taps.

    Outputs: unbiased symbols, then optionally hard bits (one to a byte), log-likelihood ratios (positive favours 0) and each symbol's noise variance. Connect them without gaps; a Null Sink fills one. The bits are right only for symbols with our labels: give a Constellation Encoder an OULP Constellation.

file_format: 1
