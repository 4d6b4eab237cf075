id: oulp_loss_meter
label: OULP Loss Meter
category: '[OULP]/Simulate and Measure'
flags: [python]

parameters:
-   id: window
    label: Window (packets)
    dtype: int
    default: '100'
-   id: timeout
    label: Time-out (s)
    dtype: real
    default: '1.0'

inputs:
-   id: sent
    domain: message
-   id: received
    domain: message

outputs:
-   label: loss
    domain: stream
    dtype: float

asserts:
- ${ 1 <= window <= 10000 }
- ${ 0 <= timeout <= 60 }

templates:
    imports: from gnuradio import oulp
    make: oulp.loss_meter(${window}, ${timeout})

documentation: |-
    The percentage of packets lost in a loopback. A PDU is lost if a later one arrives first, or if nothing arrives for the time-out. PDUs are told apart by their payloads, so these must differ. Across a real link, use OULP Error Meter.

    Window (packets): how many of the latest PDUs the mean covers.

    Time-out (s): how long to wait for a PDU. Once a sender has ended, the meter waits this long for the last ones, even if the flowgraph is stopped.

    Inputs: sent takes the PDUs that go to the transmitter, and received those from the receiver.

    Output: loss has one value, from 0 to 100, for each PDU sent.

file_format: 1
