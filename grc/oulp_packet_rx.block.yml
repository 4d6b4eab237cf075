id: oulp_packet_rx
label: OULP Packet RX
category: '[OULP]/Send and Receive'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: oulp.format_in(locals())
    hide: part
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: '1'
-   id: sample_rate
    label: Sample Rate
    dtype: raw
    default: 'None'
    hide: part
-   id: live
    label: Live Stream
    dtype: raw
    default: 'None'
    options: ['None', 'True', 'False']
    option_labels: [From a radio's tags, 'Yes', 'No']
    hide: part
-   id: max_passes
    label: Iterative Passes
    dtype: int
    default: '6'
    hide: part
-   id: threads
    label: Threads
    dtype: raw
    default: 'None'
    hide: part
-   id: max_carrier_offset
    label: Carrier Search
    dtype: raw
    default: 'None'
    hide: part
-   id: estimator
    label: Estimator
    dtype: raw
    default: 'None'
    hide: part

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
- ${ 1 <= rx_antennas <= 4 }
- ${ sample_rate is None or sample_rate >= 1 }
- ${ 0 <= max_passes <= 32 }
- ${ threads is None or threads >= 1 }
- ${ max_carrier_offset is None or oulp.burst.Receiver(fmt, max_carrier_offset=max_carrier_offset) is not None }
- ${ estimator is None or callable(estimator) }

templates:
    imports: from gnuradio import oulp
    make: |-
        oulp.packet_rx(
            ${fmt},
            ${rx_antennas},
            sample_rate=${sample_rate},
            live=${live},
            max_passes=${max_passes},
            threads=${threads},
            max_carrier_offset=${max_carrier_offset},
            estimator=${estimator},
        )

documentation: |-
    Finds and decodes bursts, and gives a PDU for each whose CRC holds. It needs no tags, gain control or knowledge of the MCS.

    Format: the OULP Burst Format, which both ends of a link must share. The default finds the flowgraph's only one, or the one called fmt, and is the default format if there is none.

    RX Antennas: 1 to 4.

    Sample Rate: gives times and offsets in seconds and hertz, and counts lost samples. An rx_rate tag overrules it, with a warning if they differ, as when a driver has rounded the rate.

    Live Stream: whether to skip optional work, such as iterative passes, rather than fall behind the radio. By default it does so if the input has a radio's rx_rate or rx_time tag, and comes no faster than its sample rate. Choose Yes for a radio that gives no tags.

    Iterative Passes: the most that are spent on a packet whose CRC fails, from 0 to 32.

    Threads: how many packets are decoded at once. None is one for each core, up to four.

    Carrier Search: the largest carrier offset to search for, as a share of the sample rate. None is 0.1, or 0.05 at an oversampling of 4. It may be raised to 0.29 at an oversampling of 2 and to 0.395 at 4, which costs speed.

    Estimator: None, or a function of your own that estimates each payload's channel, such as one from a Python Module block.

    Inputs: the samples of each RX antenna, at any level.

    Outputs: pdus gives the packets. For plots, symbols has each packet's equalised symbols, and channel has its frequency response as a vector [rx][tx][L/2], from the lowest frequency up. Both are optional, and the second needs the first connected. The response has a mean gain near 1 at any level; to save the channel at its true gain, use OULP CSI Recorder.

    Metadata: each PDU has its mcs, streams and pilot_spacing, and the burst's start and length in input samples. snr_db is the SNR at one antenna in the waveform's bandwidth, evm_db the payload's error, and delay_spread the channel's RMS spread in samples. carrier_offset and doppler, the largest Doppler shift, are in cycles per sample. Once the sample rate is known there are carrier_offset_hz, doppler_hz and, after an rx_time tag, the rx_time of the burst's start as (whole seconds, fraction). Where interference was rejected there is interference_db.

    Tags: rx_time and rx_rate on the first input tell the time, and reveal samples that the radio lost. None is passed on. Each vector of channel has the tag packet_info: the packet's metadata, its received power_db, and lost, the number of bursts since the last vector whose payload failed.

    A Function Probe on summary shows the counters and, when nothing arrives, a likely cause.

file_format: 1
