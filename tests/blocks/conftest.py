import pytest
from gnuradio import gr
from radio_bench import Bench


@pytest.fixture
def top():
    """An empty flowgraph that does not run on into the next test when this one fails."""
    flowgraph = gr.top_block()
    yield flowgraph
    flowgraph.stop()
    flowgraph.wait()


@pytest.fixture(scope="session")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("radio"))
