id: oulp_fading_channel
label: OULP Fading Channel
category: '[OULP]'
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
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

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
            noise_var=${noise_var},
            seed=${seed},
        )
    callbacks:
    - set_doppler(${doppler_hz})
    - set_noise_var(${noise_var})

documentation: |-
    Multipath with Jakes fading, independent on every link, and white noise. Each link has a mean gain of 1. The stream is neither shifted nor shortened.

    Waveform: with one, the taps output gives each slot's true impulse response. None suits the packet modem.

    Profile: a preset, the full path, in quotes, of a CSV file of delay and power, or a pair (delays in seconds, powers in dB).

    Doppler: 0.423 over the coherence time; 0 keeps one draw for ever.

    Noise Variance: per sample and receive antenna.

file_format: 1
