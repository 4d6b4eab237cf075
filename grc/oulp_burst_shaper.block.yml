id: oulp_burst_shaper
label: OULP Burst Shaper
category: '[OULP]/Paper Chain/On the Air'
flags: [python]

parameters:
-   id: fmt
    label: Format
    dtype: raw
    default: oulp.format_in(locals())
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

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ fmt.tx_antennas }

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
        )

documentation: |-
    The last part of OULP Packet TX. It puts the preamble before each burst from OULP Synthesis, filters and oversamples it, keeps I and Q within -1 to 1, and marks it for the radio. The bursts must have started at an OULP Packet Encoder with the same format.

    The other parameters are those of OULP Packet TX, and are explained there. The default Sample Rate is the variable samp_rate.

file_format: 1
