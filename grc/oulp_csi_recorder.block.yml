id: oulp_csi_recorder
label: OULP CSI Recorder
category: '[OULP]/Simulate and Measure'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: oulp.format_in(locals())
    hide: part
-   id: path
    label: File
    dtype: file_save
    default: csi.npz
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: '1'

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ rx_antennas }

outputs:
-   label: symbols
    domain: stream
    dtype: complex
    optional: true
-   label: channel
    domain: stream
    dtype: complex
    vlen: ${ rx_antennas * fmt.tx_antennas * fmt.waveform.slot_samples }
    optional: true
-   id: pdus
    domain: message
    optional: true

asserts:
- ${ isinstance(fmt, oulp.burst.Format) }
- ${ path.lower().endswith(('.npz', '.mat')) }
- ${ sample_rate >= 1 }
- ${ 1 <= rx_antennas <= 4 }

templates:
    imports: from gnuradio import oulp
    make: oulp.csi_recorder(${fmt}, ${path}, ${sample_rate}, ${rx_antennas})

documentation: |-
    Receives packets as OULP Packet RX does, and saves their channel state information (CSI): each one's taps over time at their true gain, its power and its time. Lost packets are marked. OULP Fading Channel and the sweeps replay the file.

    Format: the OULP Burst Format, which both ends of a link must share. The default finds the flowgraph's only one, or the one called fmt, and is the default format if there is none.

    File: ends in .npz for NumPy, or .mat for MATLAB and Octave. It is replaced when the flowgraph ends, stops or is locked.

    Sample Rate: of the input, by default the variable samp_rate. An rx_rate tag overrules it.

    RX Antennas: 1 to 4.

    Inputs: the samples of each RX antenna. Turn the radio's automatic gain control off, since its gain becomes part of the taps.

    Outputs: those of OULP Packet RX. All are optional.

    Tags: rx_time and rx_rate on the first input tell the time, and reveal samples that the radio lost. None is passed on.

file_format: 1
