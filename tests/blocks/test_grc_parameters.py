"""GRC accepts a block's parameters exactly when the code that it writes for them works."""

import types
from pathlib import Path

import pytest
import yaml
from gnuradio import gr
from gnuradio.grc.core.platform import Cache, Platform

FOLDER = Path(__file__).parents[2] / "grc"
DEFINITIONS = [yaml.safe_load(path.read_text()) for path in sorted(FOLDER.glob("*.yml"))]
VARIABLES = {
    "samp_rate": ("variable", {"value": "10e6"}),
    "waveform": ("oulp_waveform", {}),
    "fmt": ("oulp_format", {}),
}
ITEM_BYTES = {"complex": 8, "float": 4, "byte": 1}
TAPS_2X2 = "[[[1, 0.1], [1, 0.2]], [[1, 0], [0, 1]]]"


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    cache = str(tmp_path_factory.mktemp("grc") / "cache.json")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gnuradio.grc.core.platform.Cache", lambda _, version: Cache(cache, version))
        grc = Platform(version=gr.version(), prefs=gr.prefs())
        grc.build_library([*grc.config.block_paths, str(FOLDER)])
    return grc


def placed(platform, kind, parameters):
    """The block on a canvas with the usual variables, and GRC's complaints about it."""
    canvas = platform.make_flow_graph()
    for name, (key, values) in (VARIABLES | {"block": (kind, parameters)}).items():
        block = canvas.new_block(key)
        block.params["id"].set_value(name)
        canvas.rewrite()  # once after each of the user's steps, as in GRC
        for parameter, value in values.items():
            block.params[parameter].set_value(value)
            canvas.rewrite()
    canvas.validate()
    return block, [text for _, text in block.iter_error_messages() if "not connected" not in text]


def build(block):
    """Run GRC's code for `block` and its callbacks, and compare the ports with those drawn."""
    top = types.SimpleNamespace()
    names = block.parent_flowgraph.namespace | {"self": top}
    exec(
        block.templates.render("var_make") or f"self.block = {block.templates.render('make')}",
        names,
    )
    if block.is_variable:
        return top.block
    exec("\n".join(block.get_callbacks()), names)
    for ports, signature in [
        (block.active_sinks, top.block.input_signature()),
        (block.active_sources, top.block.output_signature()),
    ]:
        drawn = [port.vlen * ITEM_BYTES[port.dtype] for port in ports if port.domain == "stream"]
        assert drawn == [signature.sizeof_stream_item(n) for n in range(signature.max_streams())]
    return top.block


@pytest.mark.parametrize("definition", DEFINITIONS, ids=lambda definition: definition["id"])
def test_every_menu_choice_works_or_is_marked_on_the_canvas(platform, definition):
    choices = [
        {parameter["id"]: option}
        for parameter in definition["parameters"]
        for option in parameter.get("options", [])
    ]
    for choice in [{}, *choices]:
        block, complaints = placed(platform, definition["id"], choice)
        if complaints:
            assert choice in ({"fixed": "True"}, {"mode": "'fixed-length'"})
            with pytest.raises(ValueError, match=r"channel|pad_multiple"):
                build(block)
        else:
            build(block)


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        ("alamouti_combiner", {}),
        ("space_time_detector", {"code": "'multiplex2'"}),
        ("receiver", {"code": "'alamouti'", "rx_antennas": "2"}),
        ("interference_eliminator", {"tx_antennas": "2", "rx_antennas": "2"}),
    ],
)
def test_fixed_taps_must_fit_the_antennas_and_precursors(platform, kind, parameters):
    right = parameters | {"fixed": "True", "channel": TAPS_2X2, "precursors": "1"}
    block, complaints = placed(platform, f"oulp_{kind}", right)
    assert complaints == []
    build(block)
    for wrong in ({"channel": "[1, 0]"}, {"rx_antennas": "3"}, {"precursors": "2"}):
        assert placed(platform, f"oulp_{kind}", right | wrong)[1]


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        ("fading_channel", {"waveform": "waveform", "profile": "'missing.csv'"}),
        ("space_time_encoder", {"code": "golden"}),
        ("packet_tx", {"mcs": "qam256"}),
        ("packet_tx", {"length_tag": ""}),
        ("packet_tx", {"guard_samples": "2**23"}),
        ("packet_tx", {"sample_rate": "0"}),
        ("packet_tx", {"clock": "time.time()"}),
    ],
)
def test_what_the_block_would_refuse_is_marked_on_the_canvas(platform, kind, parameters):
    block, complaints = placed(platform, f"oulp_{kind}", parameters)
    assert complaints
    with pytest.raises(ValueError, match=list(parameters)[-1]):
        build(block)


@pytest.mark.parametrize("tag", ["burst", "fmt", "len", "tx packet", "it's"])
def test_a_tag_name_stays_text(platform, tag):
    block, complaints = placed(platform, "oulp_packet_tx", {"length_tag": tag})
    assert complaints == []
    assert f"length_tag={tag!r}," in block.templates.render("make")


def test_a_profile_may_be_a_file(platform, tmp_path):
    path = tmp_path / "Ann's room.csv"
    path.write_text("0,0\n3e-7,-3\n")
    parameters = {"waveform": "waveform", "profile": repr(str(path))}
    block, complaints = placed(platform, "oulp_fading_channel", parameters)
    assert complaints == []
    assert build(block).tap_count == 4
