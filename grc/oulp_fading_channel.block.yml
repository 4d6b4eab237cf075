id: oulp_fading_channel
label: OULP Fading Channel
category: '[OULP]/Simulate and Measure'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: 'None'
    hide: ${ 'part' if waveform is None else 'none' }
-   id: profile
    label: Profile
    dtype: raw
    default: "'paper'"
    options: ["'paper'", "'awgn'", "'flat'", "'pedestrian-a'", "'pedestrian-b'", "'vehicular-a'", "'vehicular-b'", "'epa'", "'eva'", "'etu'"]
    option_labels: [Paper, AWGN, Flat, Pedestrian A, Pedestrian B, Vehicular A, Vehicular B, EPA, EVA, ETU]
-   id: tx_antennas
    label: TX Antennas
    dtype: int
    default: '1'
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: '1'
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: doppler_hz
    label: Doppler (Hz)
    dtype: real
    default: '0'
-   id: noise_var
    label: Noise Variance
    dtype: real
    default: '0.001'
    hide: ${ 'none' if snr_db is None else 'all' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: snr_db
    label: SNR (dB)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if snr_db is None else 'none' }
-   id: signal_power
    label: Signal Power
    dtype: raw
    default: 'None'
    hide: ${ 'all' if snr_db is None else 'part' }
-   id: k_factor_db
    label: K Factor (dB)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if k_factor_db is None else 'none' }
-   id: delay
    label: Delay (samples)
    dtype: real
    default: '0'
    hide: ${ 'none' if delay else 'part' }
-   id: carrier_offset_hz
    label: Carrier Offset (Hz)
    dtype: real
    default: '0'
    hide: ${ 'none' if carrier_offset_hz else 'part' }
-   id: clock_offset_ppm
    label: Clock Offset (ppm)
    dtype: real
    default: '0'
    hide: ${ 'none' if clock_offset_ppm else 'part' }

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ tx_antennas }

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ rx_antennas }
-   label: taps
    domain: stream
    dtype: complex
    vlen: ${ rx_antennas * tx_antennas * oulp.fading_channel.span(profile, sample_rate).tap_count }
    optional: true
    hide: ${ waveform is None }

asserts:
- ${ waveform is None or isinstance(waveform, oulp.Waveform) }
- ${ waveform is None or oulp.fading_channel.span(profile, sample_rate).tap_count >= 1 }
- ${ 1 <= tx_antennas <= 4 }
- ${ 1 <= rx_antennas <= 4 }
- ${ 0 <= doppler_hz <= 0.05 * sample_rate }
- ${ noise_var >= 0 }
- ${ seed >= 0 }
- ${ snr_db is None or -100 <= snr_db <= 300 }
- ${ signal_power is None or signal_power > 0 }
- ${ k_factor_db is None or -100 <= k_factor_db <= 100 }
- ${ 0 <= delay <= 2**22 }
- ${ abs(carrier_offset_hz) <= sample_rate / 2 }
- ${ abs(clock_offset_ppm) <= 1000 }

templates:
    imports: from gnuradio import oulp
    make: |-
        oulp.fading_channel(
            ${waveform},
            ${profile},
            ${tx_antennas},
            ${rx_antennas},
            ${sample_rate},
            doppler_hz=${doppler_hz},
        % if snr_db() is None:
            noise_var=${noise_var},
        % else:
            snr_db=${snr_db},
            signal_power=${signal_power},
        % endif
            seed=${seed},
            k_factor_db=${k_factor_db},
            delay=${delay},
            carrier_offset_hz=${carrier_offset_hz},
            clock_offset_ppm=${clock_offset_ppm},
        )
    callbacks:
    - set_doppler(${doppler_hz})
    - ${ f'set_noise_var({noise_var})' if snr_db() is None else f'set_snr({snr_db})' }
    - set_carrier_offset(${carrier_offset_hz})

documentation: |-
    Multipath with Jakes fading, independent on every link, and white noise. Each link has a mean gain of 1. With a delay and offsets it stands in for two radios. Doppler, noise and carrier offset can change while the flowgraph runs.

    Waveform: with an OULP Waveform, the block has a taps output. None suits the packet modem.

    Profile: a preset, the full path, in quotes, of a CSV file of delay and power, or a pair (delays in seconds, powers in dB).

    TX Antennas, RX Antennas: 1 to 4 each.

    Sample Rate: by default the variable samp_rate. With the profile, it sets the number of taps, which is oulp.fading_channel.span(profile, samp_rate).tap_count.

    Doppler (Hz): the largest Doppler shift, which is 0.423 over the coherence time. At 0 the channel keeps its first realisation.

    Noise Variance: per sample and RX antenna.

    Seed: the same seed gives the same fading and noise.

    SNR (dB): a number here takes the place of the noise variance. It is the mean SNR per sample at one RX antenna.

    Signal Power: the power sent from all antennas together, to which the SNR refers. None is that of the packet modem or, with a Waveform, of OULP Transmitter. The block warns if its input is far from it.

    K Factor (dB): the power of a fixed line-of-sight ray over that of all the others. None is Rayleigh fading.

    Delay (samples), Carrier Offset (Hz), Clock Offset (ppm): of the transmitter against the receiver. The delay may be a fraction. The taps output includes the carrier offset but not the other two, which need a receiver that synchronises.

    Inputs: the samples of each TX antenna.

    Outputs: the samples of each RX antenna. The optional taps output has each slot's true response, as a vector [rx][tx][tap].

    Tags: those of all inputs go to every antenna's output, and move with the delay and the clock offset. The first vector of taps has channel_span, a dictionary of tap_count, precursors, rx_antennas and tx_antennas.

file_format: 1
