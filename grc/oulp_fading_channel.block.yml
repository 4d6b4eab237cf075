id: oulp_fading_channel
label: OULP Fading Channel
category: '[OULP]/Simulate and Measure'
flags: [python]

parameters:
-   id: waveform
    label: Waveform
    dtype: raw
    default: oulp.setting_in(locals(), 'waveform', None)
    hide: ${ 'part' if waveform is None else 'none' }
-   id: profile
    label: Profile
    dtype: raw
    default: "'paper'"
    options: ["'paper'", "'awgn'", "'flat'", "'pedestrian-a'", "'pedestrian-b'", "'vehicular-a'", "'vehicular-b'", "'epa'", "'eva'", "'etu'", "'tdl-a'", "'tdl-b'", "'tdl-c'", "'tdl-d'", "'tdl-e'", "'tdla30'", "'tdlb100'", "'tdlc300'", "'v2v-rural-los'", "'v2v-urban-approaching-los'", "'v2v-urban-crossing-nlos'", "'v2v-highway-los'", "'v2v-highway-nlos'"]
    option_labels: [Paper, AWGN, Flat, Pedestrian A, Pedestrian B, Vehicular A, Vehicular B, EPA, EVA, ETU, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, TDLA30, TDLB100, TDLC300, V2V Rural LOS, V2V Urban Approaching LOS, V2V Urban Crossing NLOS, V2V Highway LOS, V2V Highway NLOS]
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
    hide: ${ 'none' if speed_kmh is None else 'part' }
-   id: noise_var
    label: Noise Variance
    dtype: real
    default: '0.001'
    hide: ${ 'none' if snr_db is None else 'part' }
-   id: seed
    label: Seed
    category: More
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
    category: More
    dtype: raw
    default: 'None'
    hide: part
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
-   id: delay_spread
    label: Delay Spread (s)
    category: More
    dtype: raw
    default: 'None'
    hide: ${ 'part' if delay_spread is None else 'none' }
-   id: correlation
    label: Correlation
    category: More
    dtype: raw
    default: "'low'"
    options: ["'low'", "'medium'", "'high'"]
    option_labels: [Low, Medium, High]
    hide: ${ 'part' if correlation == 'low' else 'none' }
-   id: speed_kmh
    label: Speed (km/h)
    category: More
    dtype: raw
    default: 'None'
    hide: ${ 'part' if speed_kmh is None else 'none' }
-   id: carrier_frequency_hz
    label: Carrier Frequency (Hz)
    category: More
    dtype: real
    default: 2.45e9
    hide: ${ 'part' if speed_kmh is None else 'none' }
-   id: backoff_db
    label: Back-off (dB)
    category: Radios
    dtype: raw
    default: 'None'
    hide: ${ 'part' if backoff_db is None else 'none' }
-   id: phase_noise_hz
    label: Phase Noise (Hz)
    category: Radios
    dtype: real
    default: '0'
    hide: ${ 'none' if phase_noise_hz else 'part' }
-   id: iq_gain_db
    label: I/Q Gain (dB)
    category: Radios
    dtype: real
    default: '0'
    hide: ${ 'none' if iq_gain_db else 'part' }
-   id: iq_phase_deg
    label: I/Q Phase (degrees)
    category: Radios
    dtype: real
    default: '0'
    hide: ${ 'none' if iq_phase_deg else 'part' }
-   id: offset_in_taps
    label: Offset in Taps
    category: Radios
    dtype: raw
    default: 'None'
    options: ['None', 'True', 'False']
    option_labels: [Yes with a warning, 'Yes', 'No']
    hide: ${ 'none' if carrier_offset_hz and waveform is not None else 'part' }

# The block is a variable too, so that the defaults of the stages can find it.
value: ${ oulp.fading_channel.Setting(profile, tx_antennas, rx_antennas, sample_rate, delay_spread) }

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
    vlen: ${ rx_antennas * tx_antennas * oulp.fading_channel.span(profile, sample_rate, delay_spread).tap_count }
    optional: true
    hide: ${ waveform is None }

asserts:
- ${ waveform is None or isinstance(waveform, oulp.Waveform) }
- ${ waveform is None or oulp.fading_channel.span(profile, sample_rate, delay_spread).tap_count >= 1 }
- ${ 1 <= tx_antennas <= 4 }
- ${ 1 <= rx_antennas <= 4 }
- ${ 0 <= doppler_hz <= 0.05 * sample_rate }
- ${ speed_kmh is None or 0 <= speed_kmh * carrier_frequency_hz / 1.08e9 <= 0.05 * sample_rate }
- ${ delay_spread is None or oulp.fading_channel.span(profile, sample_rate, delay_spread).tap_count >= 1 }
- ${ correlation in (None, 'low', 'medium', 'high') or (len(correlation) == 2 and 0 <= min(correlation) <= max(correlation) <= 1) }
- ${ noise_var >= 0 }
- ${ seed >= 0 }
- ${ snr_db is None or -100 <= snr_db <= 300 }
- ${ signal_power is None or signal_power > 0 }
- ${ k_factor_db is None or -100 <= k_factor_db <= 100 }
- ${ 0 <= delay <= 2**22 }
- ${ abs(carrier_offset_hz) <= sample_rate / 2 }
- ${ abs(clock_offset_ppm) <= 1000 }
- ${ backoff_db is None or -30 <= backoff_db <= 100 }
- ${ 0 <= phase_noise_hz <= sample_rate }
- ${ abs(iq_gain_db) <= 20 }
- ${ abs(iq_phase_deg) <= 90 }

templates:
    imports: from gnuradio import oulp
    var_make: ${id} = oulp.fading_channel.Setting(${profile}, ${tx_antennas}, ${rx_antennas}, ${sample_rate}, ${delay_spread})
    make: |-
        self.${id} = oulp.fading_channel(
            ${waveform},
            ${profile},
            ${tx_antennas},
            ${rx_antennas},
            ${sample_rate},
        % if speed_kmh() is None:
            doppler_hz=${doppler_hz} or None,
        % else:
            speed_kmh=${speed_kmh},
            carrier_frequency_hz=${carrier_frequency_hz},
        % endif
            delay_spread=${delay_spread},
            correlation=${correlation},
        % if snr_db() is None:
            noise_var=${noise_var},
        % else:
            snr_db=${snr_db},
        % endif
            signal_power=${signal_power},
            seed=${seed},
            k_factor_db=${k_factor_db},
            delay=${delay},
            carrier_offset_hz=${carrier_offset_hz},
            clock_offset_ppm=${clock_offset_ppm},
            backoff_db=${backoff_db},
            phase_noise_hz=${phase_noise_hz},
            iq_gain_db=${iq_gain_db},
            iq_phase_deg=${iq_phase_deg},
            offset_in_taps=${offset_in_taps},
        )
    callbacks:
    - ${ f'set_doppler({doppler_hz} or None)' if speed_kmh() is None else f'set_speed({speed_kmh}, {carrier_frequency_hz})' }
    - ${ f'set_noise_var({noise_var})' if snr_db() is None else f'set_snr({snr_db})' }
    - set_carrier_offset(${carrier_offset_hz})
    - set_backoff(${backoff_db})
    - set_phase_noise(${phase_noise_hz})
    - set_iq_imbalance(${iq_gain_db}, ${iq_phase_deg})

documentation: |-
    Multipath with fading, and white noise. Each link has a mean gain of 1. With a delay, offsets and the faults of the analogue parts it stands in for two radios. Doppler, speed, noise, carrier offset and those faults can change while the flowgraph runs.

    Waveform: with an OULP Waveform, the block has a taps output. None suits the packet modem. The default finds the flowgraph's Waveform, unless it also has a Burst Format.

    Profile: a preset, the full path, in quotes, of a CSV file of delay and power, or a pair (delays in seconds, powers in dB). A file may also give each path a K factor, a Doppler shift and a spectrum. A .npz or .mat file from OULP CSI Recorder is replayed, and so is an oulp.sim.Replay of any taps. Those keep their own gain, which the SNR allows for, and a Doppler shift other than 0 changes their speed.

    TX Antennas, RX Antennas: 1 to 4 each. The paper's stages on the same canvas take their antennas and tap count from this block. For that it is also a variable, so View, Hide Variables hides it.

    Sample Rate: by default the variable samp_rate. With the profile and the delay spread, it sets the number of taps, which is oulp.fading_channel.span(profile, samp_rate, delay_spread).tap_count.

    Doppler (Hz): the largest Doppler shift, which is 0.423 over the coherence time. At 0 the channel keeps its first realisation, unless the profile has Doppler shifts of its own, as the V2V ones do. Any other value scales those.

    Noise Variance: per sample and RX antenna.

    Seed: the same seed gives the same fading and noise.

    SNR (dB): a number here takes the place of the noise variance. It is the mean SNR per sample at one RX antenna.

    Signal Power: the power sent from all antennas together, to which the SNR and the back-off refer. None is that of the packet modem or, with a Waveform, of OULP Transmitter, or what a transmitter with a Peak tells in its tag. The block warns if its input is far from it.

    K Factor (dB): the power of a fixed line-of-sight ray over that of all the others. None leaves the profile as it is. One with a direct ray of its own, such as TDL-D, takes no other.

    Delay (samples), Carrier Offset (Hz), Clock Offset (ppm): of the transmitter against the receiver. The delay may be a fraction. The taps output leaves out the delay and the clock offset, which need a receiver that synchronises.

    Delay Spread (s): multiplies the normalised delays of TDL-A to TDL-E, for which None is 100e-9, or those of a file. Other profiles take None.

    Correlation: between the antennas. Low is none. Medium is (0.3, 0.9) and High is (0.9, 0.9), as in 3GPP's uplink. You can type any such pair (transmit, receive).

    Speed (km/h), Carrier Frequency (Hz): a speed takes the place of the Doppler shift, which is then the frequency times the speed over that of light.

    Back-off (dB): how far the mean power at each TX antenna lies below the saturation of its amplifier, which follows Rapp's model with a smoothness of 2. None is a linear amplifier.

    Phase Noise (Hz): the 3 dB linewidths of the two oscillators together. The phase is a random walk, the same on all antennas.

    I/Q Gain (dB), I/Q Phase (degrees): of the receiver's Q branch against its I branch.

    Offset in Taps: whether the taps output turns with the carrier offset. A receiver that is given such taps hardly feels the offset, so choose No to test it.

    Inputs: the samples of each TX antenna.

    Outputs: the samples of each RX antenna. The optional taps output has each slot's true response, as a vector [rx][tx][tap].

    Tags: those of all inputs go to every antenna's output, and move with the delay and the clock offset. The first vector of taps has channel_span, a dictionary of tap_count, precursors, rx_antennas and tx_antennas. A noise_var tag on the taps gives the noise variance whenever it changes.

file_format: 1
