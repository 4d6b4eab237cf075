id: oulp_transceiver
label: OULP Transceiver
category: '[OULP]/Send and Receive'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: oulp.format_in(locals())
-   id: address
    label: Address
    dtype: int
    default: '1'
-   id: peer
    label: Peer
    dtype: int
    default: '2'
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: duplex
    label: Duplex
    dtype: enum
    default: "'fdd'"
    options: ["'fdd'", "'tdd'"]
    option_labels: [Two frequencies (FDD), One frequency (TDD)]
-   id: clock
    label: Clock
    dtype: raw
    default: 'None'
    hide: ${ 'none' if clock is None and 'tdd' in duplex else 'part' }
-   id: lead_time
    label: Lead Time (s)
    dtype: real
    default: '0.01'
    hide: ${ 'all' if clock is None else 'none' }
-   id: length_tag
    label: Length Tag
    dtype: string
    default: "'packet_len'"
    hide: ${ 'all' if clock is None else 'part' }
-   id: rx_antennas
    label: RX Antennas
    dtype: int
    default: '1'
    hide: part
-   id: pinned_mcs
    label: MCS
    dtype: raw
    default: 'None'
    options: ['None', "'ldpc-qpsk-1/3'", "'ldpc-qpsk-1/2'", "'ldpc-qpsk-2/3'", "'ldpc-qpsk-3/4'", "'ldpc-qam16-1/2'", "'ldpc-qam16-2/3'", "'ldpc-qam16-3/4'", "'ldpc-qam16-5/6'", "'ldpc-qam64-2/3'", "'ldpc-qam64-3/4'", "'ldpc-qam64-5/6'", "'ldpc-qam256-3/4'", "'ldpc-qam256-5/6'", "'bpsk-1/2'", "'qpsk-1/2'", "'qpsk-3/4'", "'qam16-1/2'", "'qam16-3/4'", "'qam64-2/3'", "'qam64-3/4'", "'qpsk'", "'qam16'", "'qam64'"]
    option_labels: [Adaptive, ldpc-qpsk-1/3, ldpc-qpsk-1/2, ldpc-qpsk-2/3, ldpc-qpsk-3/4, ldpc-qam16-1/2, ldpc-qam16-2/3, ldpc-qam16-3/4, ldpc-qam16-5/6, ldpc-qam64-2/3, ldpc-qam64-3/4, ldpc-qam64-5/6, ldpc-qam256-3/4, ldpc-qam256-5/6, bpsk-1/2, qpsk-1/2, qpsk-3/4, qam16-1/2, qam16-3/4, qam64-2/3, qam64-3/4, qpsk, qam16, qam64]
-   id: pinned_streams
    label: Streams
    dtype: raw
    default: 'None'
    options: ['None', '1', '2']
    option_labels: [Adaptive, One, Two]
    hide: ${ 'part' if pinned_streams is None else 'none' }
-   id: pinned_mobility
    label: Pilots
    dtype: raw
    default: 'None'
    options: ['None', "'low'", "'high'"]
    option_labels: [Adaptive, Sparse (low mobility), Dense (high mobility)]
    hide: ${ 'all' if pinned_spacing else 'part' if pinned_mobility is None else 'none' }
-   id: pinned_spacing
    label: Pilot Spacing
    dtype: raw
    default: 'None'
    options: ['None', '16', '6', '3', '2', '1']
    option_labels: [As Pilots says, '16', '6', '3', '2', '1']
    hide: ${ 'part' if pinned_spacing is None else 'none' }
-   id: queue_time
    label: Queue (s)
    dtype: real
    default: '0.1'
    hide: part
-   id: lifetime
    label: Give Up After (s)
    dtype: real
    default: '3'
    hide: part
-   id: lossless
    label: Lossless
    dtype: bool
    default: 'False'
    hide: ${ 'none' if lossless else 'part' }
-   id: buffer_time
    label: Buffer (s)
    dtype: real
    default: '0.008'
    hide: ${ 'part' if clock is None else 'all' }
-   id: peak
    label: Peak
    dtype: raw
    default: 'None'
    hide: ${ 'part' if peak is None else 'none' }

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ rx_antennas }
-   id: pdus
    domain: message
    optional: true
-   id: async_msgs
    domain: message
    optional: true

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ fmt.tx_antennas }
-   id: pdus
    domain: message
    optional: true
-   id: status
    domain: message
    optional: true

asserts:
- ${ isinstance(fmt, oulp.burst.Format) }
- ${ 0 <= address <= 65535 and 0 <= peer <= 65535 }
- ${ address != peer }
- ${ 1e3 <= sample_rate <= 1e10 }
- ${ callable(clock) or (clock is None and 'fdd' in duplex) }
- ${ 0 <= lead_time <= 10 }
- ${ 1 <= rx_antennas <= 4 }
- ${ pinned_mcs is None or pinned_mcs in oulp.burst.RATES }
- ${ pinned_streams in (None, 1, fmt.tx_antennas) }
- ${ pinned_mobility in (None, 'low', 'high') }
- ${ pinned_spacing in (None, 16, 6, 3, 2, 1) }
- ${ 0.001 <= queue_time <= 3600 }
- ${ 0.01 <= lifetime <= 3600 }
- ${ 0 <= buffer_time <= 10 }
- ${ peak is None or 1e-6 <= peak <= 1e6 }

templates:
    imports: from gnuradio import oulp
    make: |-
        oulp.transceiver(
            ${fmt},
            address=${address},
            peer=${peer},
            sample_rate=${sample_rate},
            rx_antennas=${rx_antennas},
            mcs=${pinned_mcs},
            streams=${pinned_streams},
            mobility=${pinned_mobility},
            pilot_spacing=${pinned_spacing},
            queue_time=${queue_time},
            lifetime=${lifetime},
            buffer_time=${buffer_time},
            peak=${peak},
            duplex=${duplex},
            clock=${clock},
            lead_time=${lead_time},
            length_tag=${length_tag},
            lossless=${lossless},
        )
    callbacks:
    - set_mcs(${pinned_mcs})
    - set_streams(${pinned_streams})
    - set_mobility(${pinned_mobility})
    - set_pilot_spacing(${pinned_spacing})

documentation: |-
    One end of a point-to-point link, on two frequencies or on one. PDUs reach the peer once and in order, or are counted as lost. The block repeats what the air loses, and picks its own MCS, streams and pilots unless you pin them.

    Nothing is encrypted or authenticated: anyone in range can read and inject packets. Run WireGuard over the link.

    A Function Probe can call summary, which gives the status as one line for a label, or reading with the name of one status key, such as 'tx_goodput'.

    Format: the OULP Burst Format, which both ends must share. The default finds the flowgraph's only one, or the one called fmt, and is the default format if there is none.

    Address: this end's number, from 0 to 65535.

    Peer: the other end's Address. Frames between any other addresses are ignored, and counted as foreign.

    Sample Rate: the radio's or the Throttle's, by default the variable samp_rate. It sets the length of a burst and the link's clock.

    Duplex: with two frequencies, each end sends whenever it likes. On one, the two take turns, which the end with the lower Address sets. That needs a Clock, and a source that tags rx_time, as a USRP does.

    Clock: a function that returns the radio's time in seconds, such as lambda: self.usrp_out.get_time_now().get_real_secs(). Each burst then has a tx_time, and nothing is sent between bursts. None sends an endless stream.

    Lead Time (s): each tx_time is at least this far ahead of Clock. Raise it if bursts are late. A round trip includes both ends' lead times.

    Length Tag: marks each timed burst. Give the radio sink the same name.

    RX Antennas: from 1 to 4, with an input for each.

    MCS: pins the modulation and coding scheme of the data that this end sends. Adaptive chooses among the LDPC ones for each burst. It can change while the flowgraph runs, as can the next three.

    Streams: pins the number of spatial streams. Two need a format with two TX antennas. A peer with one RX antenna is always sent one stream.

    Pilots, Pilot Spacing: pin the pilot density. Sparse is a spacing of 16, and Dense is 6. A smaller one follows faster fading and leaves less room for data. Adaptive chooses among all five, by the Doppler shift that the peer reports. A peer of version 0.2.0 is sent none below 6.

    Queue (s): under a lasting overload, PDUs that have waited this long are dropped. That keeps the delay short and tells TCP to slow down.

    Give Up After (s): a PDU that is not acknowledged so long after it was offered is counted as lost, and stops holding up the others. Give both ends the same value. Where the round trip is over 0.4 s, this time grows in proportion.

    Lossless: for a file. No PDU is dropped or given up, whatever the last two say, and all that waits is kept in memory.

    Buffer (s): with no Clock, the samples that wait at the output. Raise it if the radio underruns. A round trip includes both ends' buffers.

    Peak: a level, such as 1 for full scale, that no sample's magnitude passes. Each burst then gets as much mean power as its MCS bears, and a signal_power tag tells a simulated channel how much. None sends 14 dB below full scale.

    Inputs: the samples of each RX antenna. pdus takes PDUs of 1 to 65,535 bytes, or text, which is sent as UTF-8. Metadata is not carried. Other messages are refused, counted and logged. async_msgs takes a USRP sink's output of that name. Late bursts and underflows are then counted and logged.

    Outputs: the samples of each TX antenna. With no Clock they never stop: they are zeros between bursts and have no tags, so connect them to a radio sink with no length tag or, in a simulation, to a Throttle ahead of the channel. pdus gives the peer's PDUs, with no metadata. status gives a dictionary ten times a second.

    Metadata: the keys of status are up, starting and cause; mcs, streams, pilot_spacing and mobility; snr_db and peer_snr_db; doppler_hz and peer_doppler_hz; tx_goodput and rx_goodput, in bit/s; retry_ratio; and delay and round_trip, in seconds. It also counts the PDUs offered, acknowledged, dropped, given_up, refused, delivered and missing, and has frames_sent, retries, frames_received, duplicates, foreign, malformed and peer_restarts. The manual's page on the link, docs/link.md, defines each.

file_format: 1
