id: oulp_custom_stage
label: OULP Custom Stage
category: '[OULP]/Paper Chain/Stages'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oulp.waveform_in(locals())
    hide: part
-   id: stage
    label: Replaces
    dtype: enum
    default: eliminator
    options: [eliminator, purifier, detector]
    option_labels: [Eliminator, Purifier, Detector]
-   id: function
    label: Function
    dtype: raw
    default: 'lambda r, taps, at: r'
    hide: part
-   id: noise_var
    label: Noise Variance
    dtype: raw
    default: 'None'
    hide: part
-   id: tx_antennas
    label: TX Antennas
    dtype: int
    default: oulp.setting_in(locals(), 'tx_antennas', 1)
    hide: ${ 'none' if stage == 'eliminator' else 'all' }
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: oulp.setting_in(locals(), 'rx_antennas', 1)
-   id: code
    label: Code
    dtype: string
    default: oulp.setting_in(locals(), 'code', 'none')
    options: ["'none'", "'alamouti'", "'ostbc3'", "'ostbc4'", "'multiplex2'"]
    option_labels: ['None', Alamouti, 'Rate 3/4, 3 antennas', 'Rate 3/4, 4 antennas', Two streams]
    hide: ${ 'none' if stage == 'detector' else 'all' }
-   id: constellation
    label: Constellation
    dtype: string
    default: "'qam16'"
    options: ["'bpsk'", "'qpsk'", "'qam16'", "'qam64'", "'qam256'"]
    option_labels: [BPSK, QPSK, '16-QAM', '64-QAM', '256-QAM']
    hide: ${ 'none' if stage == 'detector' else 'all' }
-   id: tap_count
    label: Tap Count
    dtype: int
    default: oulp.tap_count_in(locals())
    hide: ${ 'all' if stage == 'purifier' else 'part' }

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ 1 if stage == 'detector' else waveform.subchannels }
    multiplicity: ${ rx_antennas }
-   label: taps
    domain: stream
    dtype: complex
    vlen: ${ rx_antennas * (oulp.dsp.space_time_code(code).antennas if stage == 'detector' else tx_antennas) * tap_count }
    hide: ${ stage == 'purifier' }

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ waveform.subchannels if stage == 'eliminator' else 1 }
    multiplicity: ${ 1 if stage == 'detector' else rx_antennas }
-   label: bits
    domain: stream
    dtype: byte
    optional: true
    hide: ${ stage != 'detector' }
-   label: llr
    domain: stream
    dtype: float
    optional: true
    hide: ${ stage != 'detector' }
-   label: var
    domain: stream
    dtype: float
    optional: true
    hide: ${ stage != 'detector' }

asserts:
- ${ isinstance(waveform, oulp.Waveform) }
- ${ callable(function) }
- ${ noise_var is None or noise_var >= 0 }
- ${ 1 <= tx_antennas <= 4 }
- ${ 1 <= rx_antennas <= 4 }
- ${ code in oulp.dsp.CODES }
- ${ 1 <= tap_count <= waveform.subchannels }

templates:
    imports: from gnuradio import oulp
    make: |-
        oulp.custom_stage(
            ${waveform},
            ${stage}=(${function}),
            noise_var=${noise_var},
            rx_antennas=${rx_antennas},
        % if stage == 'eliminator':
            tx_antennas=${tx_antennas},
        % elif stage == 'detector':
            code=${code},
            constellation=${constellation},
        % endif
        % if stage != 'purifier':
            tap_count=${tap_count},
        % endif
        )
    callbacks:
    - set_noise_var(${noise_var})

documentation: |-
    Runs a NumPy function of yours in the place of one of the receiver's stages, with that stage's ports. The block looks after the tags, the taps, the noise and the edges of bursts. The same function works in a sweep.

    Waveform: the OULP Waveform, which all stages must share. The default finds the flowgraph's only one, or the one called waveform. Without one it takes the Burst Format's, or else the default waveform.

    Replaces: the stage whose place and ports this block takes. In Python, it is the keyword by which the function is given.

    Function: write it in a Python Module block, and name it here, as in my_stages.eliminator. It is called as f(r, taps, at). An eliminator gets r as [rx][slot][L] and returns the same shape. A purifier returns [rx][slot][carrier], and its taps are None. A detector gets that, and returns [row][carrier], or those symbols and their variances. The taps are [rx][tx][slot][tap], and at is an oulp.dsp.StageContext.

    Noise Variance: per sample and antenna. None follows the block that gives the taps, and is 0.001 until that says. For an SNR in dB it is oulp.dsp.sample_power(waveform) / 10**(snr/10). It can change while the flowgraph runs.

    TX Antennas, RX Antennas: 1 to 4 each. The default follows the flowgraph's OULP Fading Channel.

    Code: the space-time code, which sets the number of TX antennas: 1 for None, 2 for Alamouti and for Two streams, and 3 or 4 for the codes of rate 3/4. The default follows the TX antennas of the flowgraph's OULP Fading Channel.

    Constellation: that of the symbols sent.

    Tap Count: the length of a response on the taps input. The default is that of the flowgraph's OULP Fading Channel or, in a flowgraph with a Burst Format and no Waveform, that of OULP Burst Sync.

    Inputs: those of the stage that it replaces.

    Outputs: those of the stage that it replaces.

    Tags: as in the stage that it replaces.

file_format: 1
