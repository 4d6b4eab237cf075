"""GRC accepts a block's parameters exactly when the code that it writes for them works."""

import types
from pathlib import Path

import numpy as np
import pytest
import yaml
from flowgraphs import run, sinks_on, source
from gnuradio import gr, oulp
from gnuradio.grc.core.platform import Cache, Platform
from gnuradio.oulp import dsp
from on_air_chains import join

pytestmark = pytest.mark.heavy

FOLDER = Path(__file__).parents[2] / "grc"
DEFINITIONS = [yaml.safe_load(path.read_text()) for path in sorted(FOLDER.glob("*.yml"))]
VARIABLES = {
    "samp_rate": ("variable", {"value": "10e6"}),
    "waveform": ("oulp_waveform", {}),
    "fmt": ("oulp_format", {}),
}
NEED_ANOTHER_SETTING = [
    {"fixed": "True"},
    {"mode": "'fixed-length'"},
    {"streams": "2"},
    {"pinned_streams": "2"},
    {"duplex": "'tdd'"},
]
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
    return block, complaints_of(block)


def dropped(platform, *kinds, samp_rate=True):
    """A new canvas, on which each block has been dropped and left as it fell."""
    canvas = platform.make_flow_graph()
    if samp_rate:
        variable = canvas.new_block("variable")
        variable.params["id"].set_value("samp_rate")
        variable.params["value"].set_value("32000")
    placed = [canvas.new_block(kind) for kind in kinds]
    for index, block in enumerate(placed):
        block.params["id"].set_value(f"{block.key}_{index}")
    canvas.rewrite()
    canvas.validate()
    return placed


def complaints_of(block):
    return [text for _, text in block.iter_error_messages() if "not connected" not in text]


def build(block):
    """Run GRC's code for `block` and its callbacks, and compare the ports with those drawn."""
    top = types.SimpleNamespace()
    names = block.parent_flowgraph.namespace | {"self": top}
    render = block.templates.render
    if block.is_variable:
        exec(f"{render('var_make')}\n{render('make')}", names)
    else:
        exec(f"self.{block.name} = {render('make')}", names)
    built = getattr(top, block.name)
    if not render("make"):
        return built
    exec("\n".join(block.get_callbacks()), names)
    for ports, signature in [
        (block.active_sinks, built.input_signature()),
        (block.active_sources, built.output_signature()),
    ]:
        drawn = [port.vlen * ITEM_BYTES[port.dtype] for port in ports if port.domain == "stream"]
        assert drawn == [signature.sizeof_stream_item(n) for n in range(signature.max_streams())]
    return built


@pytest.mark.parametrize("definition", DEFINITIONS, ids=lambda definition: definition["id"])
def test_a_block_is_usable_as_dropped_with_only_the_variables_that_it_documents(
    platform, definition
):
    named = "samp_rate" in definition["documentation"]
    (block,) = dropped(platform, definition["id"], samp_rate=named)
    assert complaints_of(block) == []
    build(block)


def test_blocks_find_a_format_or_waveform_whatever_grc_has_called_it(platform):
    fmt, waveform, sender, mapper = dropped(
        platform, "oulp_format", "oulp_waveform", "oulp_packet_tx", "oulp_mapper"
    )
    fmt.params["tx_antennas"].set_value("2")
    waveform.params["subchannels"].set_value("64")
    fmt.parent_flowgraph.rewrite()
    assert build(sender).output_signature().max_streams() == 2
    assert build(mapper).output_signature().sizeof_stream_item(0) == 64 * 8
    *_, sender = dropped(platform, "oulp_format", "oulp_format", "oulp_packet_rx")
    assert "oulp_format_0 or oulp_format_1" in " ".join(complaints_of(sender))


@pytest.mark.parametrize(
    "chain",
    [
        "mapper synthesis analysis purifier",
        "transmitter fading_channel receiver",
        "mapper synthesis fading_channel analysis interference_eliminator purifier",
    ],
)
def test_a_chain_at_its_defaults_returns_the_symbols(platform, top, capfd, chain):
    """At GRC's 32 kS/s the channel has 16 taps, 7 of them before the main one."""
    kinds = [f"oulp_{name}" for name in chain.split()]
    kinds += ["oulp_space_time_detector"] * ("eliminator" in chain)
    drawn = dropped(platform, *kinds)
    for block in drawn:
        if block.key == "oulp_fading_channel":  # shows the taps output
            block.params["waveform"].set_value("oulp.Waveform()")
        if block.key == "oulp_space_time_detector":  # as the transmitter's one antenna calls for
            block.params["code"].set_value("'none'")
            block.params["rx_antennas"].set_value("1")
    drawn[0].parent_flowgraph.rewrite()
    built = list(map(build, drawn))
    points = dsp.constellation("qam16")
    bits = np.random.default_rng(0).integers(0, 2, 4 * 64 * 60)
    top.connect(source(points.modulate(bits)), *built)
    for block in built:
        if block.input_signature().max_streams() == 2:
            top.connect((built[kinds.index("oulp_fading_channel")], 1), (block, 1))
    (sink,) = sinks_on(top, built[-1], "c")
    run(top)
    assert np.array_equal(points.decide(sink.data()), bits)
    log = "".join(capfd.readouterr())
    assert log.count("warn") == log.count("the channel is flat") == ("channel" in chain)


def test_the_papers_chain_needs_only_its_wires_and_the_channels_settings(platform, top, capfd):
    names = "symbol_source space_time_encoder mapper synthesis fading_channel analysis "
    names += "interference_eliminator purifier space_time_detector ber_meter waveform"
    *drawn, waveform = dropped(platform, *(f"oulp_{name}" for name in names.split()))
    settings = {"tx_antennas": "2", "rx_antennas": "3", "snr_db": "4", "profile": "'eva'"}
    for name, value in (settings | {"sample_rate": "5e6"}).items():
        drawn[4].params[name].set_value(value)
    drawn[0].params["count"].set_value("25_600")
    waveform.params["subchannels"].set_value("256")
    waveform.parent_flowgraph.rewrite()
    start, *sending, channel, analysis, eliminator, purifier, detector, meter = map(build, drawn)
    top.connect(start, sending[0])
    join(top, [*sending, channel], 2)
    join(top, [channel, analysis, eliminator, purifier, detector], 3)
    top.connect((channel, 3), (eliminator, 3))
    top.connect((channel, 3), (detector, 3))
    top.connect(start, meter)
    top.connect(detector, (meter, 1))
    run(top)
    assert eliminator.stage.noise_var == detector.stage.noise_var == channel.noise_var > 0.1
    assert meter.totals.bits == 4 * 25_600
    assert 0.02 < meter.totals.ber < 0.2
    log = "".join(capfd.readouterr())
    assert meter.summary() in log
    assert "warn" not in log


@pytest.mark.parametrize("has_parameter", [False, True])
def test_a_hier_block_is_given_its_format_or_warns(platform, capfd, has_parameter):
    sender, pad, *parameter = dropped(
        platform, "oulp_packet_tx", "pad_sink", *["parameter"] * has_parameter
    )
    canvas = sender.parent_flowgraph
    for name, value in {"id": "inner", "generate_options": "hb"}.items():
        canvas.options_block.params[name].set_value(value)
    for block in parameter:
        block.params["id"].set_value("fmt")
        block.params["value"].set_value("oulp.burst.Format()")
    canvas.rewrite()
    canvas.connect(sender.sources[0], pad.sinks[0])
    names = {}
    exec(platform.Generator(canvas, ".")._build_python_code_from_template()[-1][1], names)
    fmt = oulp.burst.Format(subchannels=256)
    inner = names["inner"](*[fmt] * has_parameter)
    assert (getattr(inner, sender.name)._transmitter.format == fmt) == has_parameter
    assert ("Parameter block with the ID fmt" in "".join(capfd.readouterr())) != has_parameter


@pytest.mark.parametrize(
    ("example", "block", "parameter", "value"),
    [
        ("stages_own_eliminator", "fmt", "subchannels", "256"),
        ("paper_alamouti", "waveform", "subchannels", "256"),
        ("paper_alamouti", "channel", "profile", "'eva'"),
    ],
)
def test_an_example_follows_a_setting_that_is_said_once(platform, example, block, parameter, value):
    canvas = platform.make_flow_graph(str(FOLDER.with_name("examples") / f"{example}.grc"))
    canvas.get_block(block).params[parameter].set_value(value)
    canvas.rewrite()
    canvas.validate()
    assert canvas.get_error_messages() == []
    build(canvas.get_block("eliminator"))


def test_the_channels_fields_keep_their_places_while_they_are_filled_in(platform):
    def shown(**parameters):
        block, _ = placed(platform, "oulp_fading_channel", parameters)
        return [name for name, parameter in block.params.items() if parameter.hide != "all"]

    assert shown() == shown(snr_db="25", speed_kmh="50", delay="1.5")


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
            assert choice in NEED_ANOTHER_SETTING
            with pytest.raises(ValueError, match=r"channel|pad_multiple|streams|clock"):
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


@pytest.mark.parametrize(
    ("parameters", "doppler_hz", "tap_count"),
    [
        ({}, 0, 14),
        ({"profile": "'v2v-highway-nlos'"}, 886, 16),
        ({"profile": "'v2v-highway-nlos'", "doppler_hz": "100 + 20"}, 120, 16),
        ({"speed_kmh": "150", "correlation": "(0.3, 0.9)"}, 340.5, 14),
        ({"profile": "'tdl-c'", "delay_spread": "1e-6"}, 0, 100),
    ],
)
def test_the_channel_takes_a_standard_profile(platform, parameters, doppler_hz, tap_count):
    block, complaints = placed(
        platform, "oulp_fading_channel", {"waveform": "waveform"} | parameters
    )
    assert complaints == []
    channel = build(block)
    assert (round(channel.doppler_hz, 1), channel.tap_count) == (doppler_hz, tap_count)
