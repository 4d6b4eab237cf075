"""A profile reads the same however it was saved, and a doubtful one is refused by line."""

import random

import pytest
from gnuradio.oulp import sim

CLEAN = "delay_ns,power_db\n0,0\n312.5,-1.5\n1300,-20\n"
EXPECTED = sim.DelayProfile((0, 312.5e-9, 1.3e-6), (0, -1.5, -20))
GERMAN = "Kanal für Büros\n\nDelay [µs];Power [dB]\n0;0\n0,3125;-1,5\n;\n1,300;-20\n"
SAME = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16, no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": GERMAN.encode("cp1252"),
    "semicolons": GERMAN.encode(),
    **{
        name: text.encode()
        for name, text in {
            "windows": CLEAN.replace("\n", "\r\n"),
            "old mac": CLEAN.replace("\n", "\r"),
            "tabs": CLEAN.replace(",", "\t"),
            "spaces": "Delay (ns)  Power (dB)\n 0  0\n312.5   -1.5\n1300 -20",
            "capitals": CLEAN.upper(),
            "camel case": CLEAN.replace("delay_ns,power_db", "DelayNs,PowerDb"),
            "title": "Delay, power and more\n# measured 2024, 3 runs\n\n" + CLEAN,
            "blank rows": CLEAN.replace("\n", "\n\n,\n"),
            "comments": CLEAN.replace("1300", "#900,-3\n# the far wall\n1300"),
            "fenced": f"```csv\n{CLEAN}```\n",
            "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
            "minus sign": CLEAN.replace("-", "\u2212"),
            "quoted commas": '"delay_ns","power_db"\n"0","0"\n"312,5","-1,5"\n"1300","-20"\n',
            "thousands": 'delay_ns,power_db\n0,0\n312.5,-1.5\n"1,300",-20\n',
            "other columns": "tap,power_db,delay_ns,note\n1,0,0,a\n2,-1.5,312.5,\n3,-20,1300,c\n",
            "units below": "delay,power\nns,dB\n0,0\n312.5,-1.5\n1300,-20\n",
            "units in cells": "delay,power\n0 ns,0 dB\n312.5 ns,-1.5 dB\n1.3 us,-20 dB\n",
            "savetxt": "# delay_s power_db\n0.0e+00 0\n3.125e-07 -1.5e+00\n1.3e-06 -2.0e+01\n",
            "no header, seconds": "0,0\n3.125e-7,-1.5\n1.3e-6,-20\n",
        }.items()
    },
}


@pytest.fixture
def read(tmp_path):
    def read(data):
        path = tmp_path / "profile.csv"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return sim.delay_profile(path)

    return read


@pytest.mark.parametrize("name", SAME)
def test_every_form_reads_the_same(read, name):
    assert read(SAME[name]) == EXPECTED


def test_linear_powers(read):
    assert read("delay_us,power_linear\n0,1\n2,0.1\n") == sim.DelayProfile((0, 2e-6), (0, -10))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("delay,power\n0,0\n100,-3\n", "line 1: the delays need a unit"),
        ("delay_samples,power_db\n0,0\n3,-3\n", "line 1: the delays need a unit of time"),
        ("delay_ns,power\n0,1\n100,0.5\n", "line 1: the powers could be dB or linear"),
        ("delay_ns,gain_linear\n0,1\n100,0.5\n", "line 1: .* amplitude or power"),
        ("delay_ns;power_db\n0;0\n1.300;-3\n", "line 3: .*write 1300 or 1.3000"),
        ('delay_ns,power_db\n0,0\n"1,300",-3\n', "line 3: .*thousands or decimals"),
        ("delay_ns,power_db\n0,0\n100,-1,5\n", "line 3: .*decimal comma"),
        ("delay_ns,power_db\n0,0\n\n100\n", "line 4: expected a delay and a power"),
        ("delay_ns,power_db\n0,0\n100,nan\n", "line 3: the power 'nan' is not a number"),
        ("delay_ns,power_db\n#DIV/0!,0\n100,-1\n", "line 2: the delay '#div/0!'"),
        ("delay_ns,power_db\n0,0\n#N/A,-1\n", "line 3: the delay '#n/a'"),
        ("delay_ns,power_db\n0,0\n###,-1\n", "line 3: the delay '###'"),
        ("delay_ns,power_db\n0,0\n10²,-1\n", "line 3: the delay"),
        ("delay_ns,power_db\n-5,0\n", "line 2: the delay must be from 0"),
        ("delay_ns,power_db\n1e999,0\n", "line 2: .*too large"),
        ("delay_ns,power_linear\n0,0\n", "line 2: a linear power must be above 0"),
        ("delay_ns,delay_us,power_db\n0,0,0\n", "line 1: 2 columns could be the delay"),
        ("O 0\n1e-7 -3\n", "line 1: expected the header"),
        (CLEAN + CLEAN, "line 5: the delay 'delay_ns'"),
        ("delay_ns,power_db\n", "found no paths"),
        ("", "found no paths"),
        ("PK\x03\x04", "workbook"),
        ("delay_ns,power_db\n" + "0,0\n" * 129, "line 130: more than 128 paths"),
        ("x" * 3000, "line 1: this is not a line"),
        ("\n" * 70_000, "64 KiB"),
    ],
    ids=lambda value: value[:30],
)
def test_a_doubtful_file_is_refused_with_its_line_and_cause(read, text, message):
    with pytest.raises(ValueError, match=f"profile.csv: .*{message}"):
        read(text)


def test_only_regular_files_are_opened(tmp_path):
    for name in tmp_path, "/dev/zero", "x" * 5000, "a\0b":
        with pytest.raises(ValueError, match="profile must be one of"):
            sim.delay_profile(name)


def test_fuzzed_files_give_a_profile_or_a_clear_refusal(read):
    rng = random.Random(8)
    pieces = [b",", b";", b"\t", b'"', b"\n", b"\r", b".", b"-", b"e", b"9" * 400, b"\0", b"\xff"]
    pieces += [b"#", b" ", b"'", b"delay", b"power", b"ns", b"(", b"1,000", b"\xef\xbb\xbf", b""]
    accepted, refusals = 0, []
    for _ in range(3000):
        data = bytearray(rng.choice(list(SAME.values())))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 3)] = rng.choice([*pieces, rng.randbytes(2)])
        try:
            profile = read(bytes(data))
        except ValueError as error:
            refusals.append(str(error).partition("profile.csv: ")[2])
        else:
            accepted += 1
            assert sum(profile.amplitudes**2) == pytest.approx(1, abs=1e-5)
    assert accepted > 200
    assert {text.split()[0] for text in refusals} == {"line", "found"}


@pytest.mark.parametrize(
    ("name", "spread_ns"),
    [
        *[("pedestrian-a", 46), ("pedestrian-b", 633), ("vehicular-a", 370), ("vehicular-b", 4001)],
        *[("EPA", 43), ("EVA", 357), ("ETU", 991)],
    ],
)
def test_presets_have_their_known_delay_spreads(name, spread_ns):
    assert sim.delay_profile(name).delay_spread_s * 1e9 == pytest.approx(spread_ns, abs=1)


TIME_VARYING = sim.DelayProfile(
    (0, 120e-9, 410e-9),
    (0, -3.5, -12),
    k_factors_db=(10, None, None),
    dopplers_hz=(None, None, -300),
    spectra=("jakes", "flat", "half-bathtub"),
)


@pytest.mark.parametrize(
    "text",
    [
        "delay_ns,power_db,k_factor_db,doppler_hz,spectrum\n"
        "0,0,10,,rice\n120,-3.5,,,flat\n410,-12,,-300,half-bathtub\n",
        "Delay (ns);Power (dB);K (linear);Doppler [kHz];Doppler spectrum\n"
        "0;0;10;-;Classical\n120;-3,5;0;n/a;FLAT\n410;-12;0;-0,3;Half BT\n",
        "delay,delay_unit,power_db,LOS,KFactorDb,type,doppler\n"
        "0,ns,0,yes,10\n0.12,us,-3.5,no,0,uniform\n410,ns,-12,no,-Inf,half_bathtub,-300 Hz\n",
    ],
)
def test_a_file_gives_each_path_its_own_fading(read, text):
    assert read(text) == TIME_VARYING


@pytest.mark.parametrize(
    ("header", "direct", "other"),
    [("Fading distribution", "LOS path", "Rayleigh"), ("is_los", 1, 0), ("note", "LOS", "")],
)
def test_normalised_delays_and_a_row_for_the_direct_ray(tmp_path, header, direct, other):
    path = tmp_path / "tdl-d.csv"
    rows = f"1,0,-0.2,{direct}\n,0,-13.5,{other}\n2,0.035,-18.8,{other}\n"
    path.write_text(f"Tap #,Normalized Delay,Power in [dB],{header}\n{rows}")
    assert sim.delay_profile(path, 200e-9) == sim.DelayProfile(
        (0, 0, 7e-9), (-0.2, -13.5, -18.8), spectra=("los", "jakes", "jakes")
    )
    with pytest.raises(ValueError, match="line 1: the delays are normalised, so give"):
        sim.delay_profile(path)


def test_a_column_k_that_counts_the_paths_is_no_k_factor(read):
    assert read("k,delay_ns,power_db\n1,0,0\n2,312.5,-1.5\n3,1300,-20\n") == EXPECTED


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("k", "7", "line 1: the K factors could be dB or linear"),
        ("k_db", "big", "line 2: the K factor 'big' is not a number"),
        ("k_db,k_linear", "3,2", "line 1: 2 columns could be the K factor"),
        ("spectrum", "rice", "line 2: a Rician path needs its K factor"),
        ("spectrum", "gaus1", "line 2: the fading 'gaus1' is not one of jakes"),
        ("los", "maybe", "line 2: the fading 'maybe' is not one of yes, no"),
        ("los,k_db", "no,6", "line 2: a path cannot be rayleigh and a K factor"),
        ("doppler", "0.7", "line 1: the Doppler shifts need a unit"),
        ("profile", "a\n0,0,b", "line 3: a second profile"),
    ],
)
def test_doubtful_fading_is_refused(read, columns, cells, message):
    with pytest.raises(ValueError, match=message):
        read(f"delay_ns,power_db,{columns}\n0,0,{cells}\n")
