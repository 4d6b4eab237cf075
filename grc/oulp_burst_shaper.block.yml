id: oulp_burst_shaper
label: OULP Burst Shaper
category: '[OULP]/Paper Chain/On the Air'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: oulp.format_in(locals())
    hide: part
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
-   id: sample_rate
    label: Sample Rate
    dtype: raw
    default: samp_rate
    hide: part
-   id: lead_time
    label: Lead Time (s)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if lead_time is None else 'none' }
-   id: clock
    label: Clock
    dtype: raw
    default: time.time
    hide: ${ 'all' if lead_time is None else 'part' }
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
-   id: peak
    label: Peak
    dtype: raw
    default: 'None'
    hide: ${ 'part' if peak is None else 'none' }

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ fmt.tx_antennas }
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
- ${ length_tag != '' or 'length' not in mode }
- ${ 0 <= guard_samples <= 2**22 }
- ${ (16 if mode == 'fixed-length' else 1) <= pad_multiple <= 2**22 }
- ${ sample_rate is None or sample_rate >= 1 }
- ${ callable(clock) }
- ${ lead_time is None or (lead_time >= 0 and sample_rate is not None and mode != 'continuous') }
- ${ buffer_samples is None or 2**9 <= buffer_samples <= 2**24 }
- ${ 0 <= buffer_time <= 10 }
- ${ peak is None or 1e-6 <= peak <= 1e6 }

templates:
    imports: |-
        import time
        from gnuradio import oulp
    make: |-
        oulp.burst_shaper(
            ${fmt},
            mode=${mode},
            length_tag=${length_tag},
            guard_samples=${guard_samples},
            pad_multiple=${pad_multiple},
            sample_rate=${sample_rate},
            lead_time=${lead_time},
            clock=${clock},
            buffer_samples=${buffer_samples},
            buffer_time=${buffer_time},
            peak=${peak},
        )

documentation: |-
    The last part of OULP Packet TX. It puts the preamble before each burst, filters and oversamples it, sets its level and marks it for the radio. The bursts must have started at an OULP Packet Encoder.

    Format: the OULP Burst Format, which both ends of a link must share. The default finds the flowgraph's only one, or the one called fmt, and is the default format if there is none.

    Bursts: how the radio is told where a burst starts and ends. Length tag suits a USRP sink with the same tag name, and tx_sob and tx_eob one with none. Fixed-length tags suit an IIO sink whose buffer has the size to which bursts are padded. Continuous sends zeros between bursts and no tags, for all other radios.

    Length Tag: the name of the tag that holds a burst's length in samples.

    Guard Samples: zeros before and after each burst, while the amplifier switches. They count as part of the burst. They also push its end through an FFT Filter, which would hold it until the next burst.

    Pad to Multiple of: each burst is filled with zeros to a multiple of this many samples. Fixed-length tags need 16 or more.

    Lead Time (s): stamps each burst with a tx_time at least this far ahead of Clock. Two antennas need it, to start together. None leaves bursts untimed.

    Sample Rate: the radio's, by default the variable samp_rate. Only Lead Time and Buffer (s) use it.

    Clock: a function that returns the radio's time in seconds, such as lambda: self.usrp.get_time_now().get_real_secs(). The default is the computer's clock, which a USRP does not follow unless told to.

    Buffer (s): in continuous mode, how long a burst waits behind the zeros in the output buffer. Raise it if the radio underruns.

    Buffer (samples): the output buffer's size, from 512 to 16,777,216, which overrules the seconds. None is 131,072 for bursts.

    Peak: a level, such as 1 for full scale, that no sample's magnitude passes. Each burst then gets as much mean power as its MCS bears, and a signal_power tag tells a simulated channel how much. None sends 14 dB below full scale.

    Inputs: the samples of each TX antenna, from OULP Synthesis or OULP Transmitter. Samples that lie in no burst are dropped and logged. async_msgs takes a USRP sink's output of that name. Late bursts and underflows are then counted and logged, with what to change.

    Outputs: the samples of each TX antenna, with I and Q within -1 to 1, or within Peak.

    Tags: on the input, burst_slots starts a burst, a tx_time beside it says when it is to leave, and mcs what Peak may do to it. No other tag is passed on. Instead, every output has the length tag, or tx_sob and tx_eob, as Bursts says, and tx_time on the first sample of a timed burst.

file_format: 1
