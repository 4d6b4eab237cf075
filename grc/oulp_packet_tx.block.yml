id: oulp_packet_tx
label: OULP Packet TX
category: '[OULP]/Packets'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: fmt
-   id: mcs
    label: Rate
    dtype: string
    default: "'qam16-1/2'"
    options: ["'bpsk-1/2'", "'qpsk-1/2'", "'qpsk-3/4'", "'qam16-1/2'", "'qam16-3/4'", "'qam64-2/3'", "'qam64-3/4'", "'qpsk'", "'qam16'", "'qam64'"]
    option_labels: [bpsk-1/2, qpsk-1/2, qpsk-3/4, qam16-1/2, qam16-3/4, qam64-2/3, qam64-3/4, qpsk, qam16, qam64]
-   id: mode
    label: Bursts
    dtype: string
    default: "'length'"
    options: ["'length'", "'sob-eob'", "'fixed-length'", "'continuous'"]
    option_labels: [Length tag, tx_sob and tx_eob, Fixed-length tags, Continuous]
-   id: length_tag
    label: Length Tag
    dtype: string
    default: "'packet_len'"
    hide: ${ 'part' if 'length' in mode else 'all' }
-   id: guard_samples
    label: Guard Samples
    dtype: int
    default: '0'
    hide: part
-   id: pad_multiple
    label: Pad to Multiple of
    dtype: int
    default: '1'
    hide: ${ 'part' if pad_multiple == 1 and mode != 'fixed-length' else 'none' }
-   id: lead_time
    label: Lead Time (s)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if lead_time is None else 'none' }
-   id: sample_rate
    label: Sample Rate
    dtype: raw
    default: 'None'
    hide: part
-   id: clock
    label: Clock
    dtype: raw
    default: time.time
    hide: ${ 'all' if lead_time is None else 'part' }
-   id: max_queue
    label: Queue (PDUs)
    dtype: int
    default: '16384'
    hide: part
-   id: buffer_samples
    label: Buffer (samples)
    dtype: int
    default: '2**17'
    hide: part

inputs:
-   id: pdus
    domain: message
    optional: true

outputs:
-   label: out
    domain: stream
    dtype: complex
    multiplicity: ${ fmt.tx_antennas }

asserts:
- ${ isinstance(fmt, oulp.burst.Format) }
- ${ mcs in oulp.burst.RATES }
- ${ length_tag != '' or 'length' not in mode }
- ${ 0 <= guard_samples <= 2**22 }
- ${ (16 if mode == 'fixed-length' else 1) <= pad_multiple <= 2**22 }
- ${ sample_rate is None or sample_rate >= 1 }
- ${ callable(clock) }
- ${ lead_time is None or (lead_time >= 0 and sample_rate is not None and mode != 'continuous') }
- ${ 1 <= max_queue <= 2**20 }
- ${ 2**13 <= buffer_samples <= 2**24 }

templates:
    imports: |-
        import time
        from gnuradio import oulp
    make: |-
        oulp.packet_tx(
            ${fmt},
            ${mcs},
            mode=${mode},
            length_tag=${length_tag},
            guard_samples=${guard_samples},
            pad_multiple=${pad_multiple},
            sample_rate=${sample_rate},
            lead_time=${lead_time},
            clock=${clock},
            max_queue=${max_queue},
            buffer_samples=${buffer_samples},
        )
    callbacks:
    - set_mcs(${mcs})

documentation: |-
    Sends each PDU of 1 to 4096 bytes as one burst, with I and Q within -1 to 1. A PDU's metadata may set its own mcs and tx_time. Other messages are refused, counted and logged.

    Bursts: Length tag suits a USRP sink with the same tag name, and tx_sob and tx_eob one with none. Continuous sends zeros between packets, for radios without bursts. Fixed-length tags suit an IIO sink whose buffer has the size to which bursts are padded.

    Guard Samples: zeros before and after each burst, while the amplifier switches.

    Lead Time: stamps each burst with a tx_time this far ahead of Clock, a function that returns the radio's time. Two antennas need it, to start together. It needs Sample Rate.

    Queue: PDUs beyond it are dropped and counted.

    Buffer: in continuous mode, a packet waits for this many samples.

file_format: 1
