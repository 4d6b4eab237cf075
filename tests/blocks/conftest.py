import pytest
from gnuradio import gr


@pytest.fixture
def top():
    """An empty flowgraph that does not run on into the next test when this one fails."""
    flowgraph = gr.top_block()
    yield flowgraph
    flowgraph.stop()
    flowgraph.wait()
