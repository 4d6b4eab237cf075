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
    hide: ${ 'part' if pinned_mobility is None else 'none' }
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
-   id: buffer_time
    label: Buffer (s)
    dtype: real
    default: '0.008'
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ rx_antennas }
-   id: pdus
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
- ${ 1 <= rx_antennas <= 4 }
- ${ pinned_mcs is None or pinned_mcs in oulp.burst.RATES }
- ${ pinned_streams in (None, 1, fmt.tx_antennas) }
- ${ pinned_mobility in (None, 'low', 'high') }
- ${ 0.001 <= queue_time <= 3600 }
- ${ 0.01 <= lifetime <= 3600 }
- ${ 0 <= buffer_time <= 10 }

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
            queue_time=${queue_time},
            lifetime=${lifetime},
            buffer_time=${buffer_time},
        )
    callbacks:
    - set_mcs(${pinned_mcs})
    - set_streams(${pinned_streams})
    - set_mobility(${pinned_mobility})

documentation: |-
    One end of a point-to-point link on two frequencies. PDUs of 1 to 65,535 bytes reach the peer once and in order, or are counted as lost. It repeats what the air loses, and picks its own MCS, streams and pilots unless you pin them. Give the other end the same Format, with Address and Peer exchanged.

    The output never stops, and is zeros between bursts. Connect it straight to a radio sink with no length tag or, in a simulation, to a Throttle ahead of the channel.

    Queue: under a lasting overload, the oldest PDUs are dropped so that none waits longer.

    Give Up After: a PDU that is not acknowledged in this time no longer holds up the others.

    Buffer: the samples that wait at the output. Raise it if the radio underruns.

    The status port gives a dictionary ten times a second. A Function Probe can call summary for a label, or reading with a name such as 'tx_goodput', 'snr_db', 'peer_snr_db', 'retry_ratio' or 'delay'.

    Nothing is encrypted or authenticated: anyone in range can read and inject packets. Run WireGuard over it.

file_format: 1
