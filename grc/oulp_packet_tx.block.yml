id: oulp_packet_tx
label: OULP Packet TX
category: '[OULP]/Send and Receive'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: oulp.format_in(locals())
    hide: part
-   id: mcs
    label: MCS
    dtype: string
    default: "'qam16-1/2'"
    options: [
        "'bpsk-1/2'", "'qpsk-1/2'", "'qpsk-3/4'", "'qam16-1/2'", "'qam16-3/4'", "'qam64-2/3'",
        "'qam64-3/4'", "'qpsk'", "'qam16'", "'qam64'", "'ldpc-qpsk-1/3'", "'ldpc-qpsk-1/2'",
        "'ldpc-qpsk-2/3'", "'ldpc-qpsk-3/4'", "'ldpc-qam16-1/2'", "'ldpc-qam16-2/3'",
        "'ldpc-qam16-3/4'", "'ldpc-qam16-5/6'", "'ldpc-qam64-2/3'", "'ldpc-qam64-3/4'",
        "'ldpc-qam64-5/6'", "'ldpc-qam256-3/4'", "'ldpc-qam256-5/6'"]
    option_labels: [
        bpsk-1/2, qpsk-1/2, qpsk-3/4, qam16-1/2, qam16-3/4, qam64-2/3, qam64-3/4, qpsk, qam16,
        qam64, ldpc-qpsk-1/3, ldpc-qpsk-1/2, ldpc-qpsk-2/3, ldpc-qpsk-3/4, ldpc-qam16-1/2,
        ldpc-qam16-2/3, ldpc-qam16-3/4, ldpc-qam16-5/6, ldpc-qam64-2/3, ldpc-qam64-3/4,
        ldpc-qam64-5/6, ldpc-qam256-3/4, ldpc-qam256-5/6]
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
    default: samp_rate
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
    dtype: raw
    default: 'None'
    hide: part
-   id: buffer_time
    label: Buffer (s)
    dtype: real
    default: '0.02'
    hide: ${ 'part' if mode == 'continuous' and buffer_samples is None else 'all' }
-   id: streams
    label: Spatial Streams
    dtype: int
    default: '1'
    hide: ${ 'part' if streams == 1 else 'none' }
-   id: peak
    label: Peak
    dtype: raw
    default: 'None'
    hide: ${ 'part' if peak is None else 'none' }

inputs:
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
- ${ buffer_samples is None or 2**9 <= buffer_samples <= 2**24 }
- ${ 0 <= buffer_time <= 10 }
- ${ 1 <= streams <= fmt.tx_antennas }
- ${ peak is None or 1e-6 <= peak <= 1e6 }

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
            buffer_time=${buffer_time},
            streams=${streams},
            peak=${peak},
        )
    callbacks:
    - set_mcs(${mcs})

documentation: |-
    Sends each PDU as one burst. A message port cannot hold its sender back, so for a file or another stream of bytes use OULP Stream TX.

    Format: the OULP Burst Format, which both ends of a link must share. The default finds the flowgraph's only one, or the one called fmt, and is the default format if there is none.

    MCS: the modulation and coding scheme. The receiver reads it from each burst, so it can change while the flowgraph runs.

    Spatial Streams: 2 doubles the rate. It needs a format with two TX antennas, and two or more RX antennas.

    Bursts: how the radio is told where a burst starts and ends. Length tag suits a USRP sink with the same tag name, and tx_sob and tx_eob one with none. Fixed-length tags suit an IIO sink whose buffer has the size to which bursts are padded. Continuous sends zeros between bursts and no tags, for all other radios.

    Length Tag: the name of the tag that holds a burst's length in samples.

    Guard Samples: zeros before and after each burst, while the amplifier switches. They count as part of the burst. They also push its end through an FFT Filter, which would hold it until the next burst.

    Pad to Multiple of: each burst is filled with zeros to a multiple of this many samples. Fixed-length tags need 16 or more.

    Lead Time (s): stamps each burst with a tx_time at least this far ahead of Clock. Two antennas need it, to start together. None leaves bursts untimed.

    Sample Rate: the radio's, by default the variable samp_rate. Only Lead Time and Buffer (s) use it.

    Clock: a function that returns the radio's time in seconds, such as lambda: self.usrp.get_time_now().get_real_secs(). The default is the computer's clock, which a USRP does not follow unless told to.

    Buffer (s): in continuous mode, how long a burst waits behind the zeros in the output buffer. Raise it if the radio underruns.

    Buffer (samples): the output buffer's size, from 512 to 16,777,216, which overrules the seconds. None is 131,072 for bursts.

    Queue (PDUs): how many may wait. Further ones are dropped, counted and logged.

    Peak: a level, such as 1 for full scale, that no sample's magnitude passes. Each burst then gets as much mean power as its MCS bears, and a signal_power tag tells a simulated channel how much. None sends 14 dB below full scale.

    Inputs: pdus takes PDUs of 1 to 4096 bytes, or text, which is sent as UTF-8. A PDU's metadata may set its own mcs, streams and tx_time, and a pilot_spacing below the format's. Other messages are refused, counted and logged. async_msgs takes a USRP sink's output of that name. Late bursts and underflows are then counted and logged, with what to change.

    Outputs: the samples of each TX antenna, with I and Q within -1 to 1, or within Peak.

    Tags: every output has the length tag, or tx_sob and tx_eob, as Bursts says, and tx_time on the first sample of a timed burst. A PDU's other metadata never becomes a tag.

file_format: 1
