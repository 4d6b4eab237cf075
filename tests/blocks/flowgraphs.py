"""Building and running small flowgraphs, always under a time-out."""

import threading
import time

import numpy as np
import pmt
from gnuradio import blocks, gr

PDUS = pmt.intern("pdus")
SINKS = {"c": blocks.vector_sink_c, "b": blocks.vector_sink_b, "f": blocks.vector_sink_f}


def finish(top, timeout=60):
    """Wait for a started flowgraph to end by itself."""
    waiter = threading.Thread(target=top.wait, daemon=True)
    waiter.start()
    waiter.join(timeout)
    if waiter.is_alive():
        top.stop()
        waiter.join(10)
        raise TimeoutError("the flowgraph did not end")


def run(top, timeout=120):
    top.start()
    finish(top, timeout)


def stop(top):
    top.stop()
    finish(top)


def wait_for(condition, timeout=120):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.005)


class Dripper(gr.sync_block):
    """A source that lets its reader finish one piece before it gives the next."""

    def __init__(self, items, vector, pieces):
        super().__init__("dripper", None, [(np.complex64, (vector,))])
        self.items, self.pieces = np.reshape(items, (-1, vector)), pieces

    def work(self, _inputs, outputs):
        if not len(self.items):
            return -1
        time.sleep(0.002)
        count = min(next(self.pieces), len(self.items), len(outputs[0]))
        outputs[0][:count], self.items = self.items[:count], self.items[count:]
        return count


def source(values, vector=1, **options):
    return blocks.vector_source_c(np.ravel(values).tolist(), vlen=vector, **options)


def sinks_on(top, block, kinds):
    """Attach a vector sink to each output; `kinds` has a letter of SINKS for each."""
    sinks = []
    for port, kind in enumerate(kinds):
        size = {"c": 8, "b": 1, "f": 4}[kind]
        sinks.append(SINKS[kind](block.output_signature().sizeof_stream_item(port) // size))
        top.connect((block, port), sinks[-1])
    return sinks


def through(block, inputs, kinds, rng=None):
    """Run an array per input through `block`, in random pieces if there is an `rng`."""
    top, sources = gr.top_block(), []
    for port, values in enumerate(inputs):
        vector = block.input_signature().sizeof_stream_item(port) // 8
        if rng is None:
            sources.append(source(values, vector))
        else:
            items = np.size(values) // vector
            pieces = [1, 1, *rng.integers(1, items // 6 + 2, items)]
            sources.append(Dripper(values, vector, map(int, pieces)))
        top.connect(sources[-1], (block, port))
    sinks = sinks_on(top, block, kinds)
    run(top)
    assert block.error is None
    return [np.array(sink.data()) for sink in sinks]


def pdu(payload, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(payload), list(payload)))


def post(block, message):
    block.to_basic_block()._post(PDUS, message)


def store_from(top, block):
    store = blocks.message_debug()
    top.msg_connect(block, "pdus", store, "store")
    return store


def payloads(store):
    messages = map(store.get_message, range(store.num_messages()))
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]


def metadata(store):
    return [pmt.to_python(pmt.car(store.get_message(n))) for n in range(store.num_messages())]


def tag(offset, key, value):
    return gr.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))


def tags_of(sink, key):
    """The value of each tag with this key, by offset. No offset may have two."""
    found = [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == key]
    assert len(dict(found)) == len(found)
    return dict(found)
