"""The test radio, `soapy_radio.cpp`, and the processes of their own in which scenes run on it.

Real drivers search the network and USB. So SoapySDR can load no module but ours, and UHD is given
our radio's full address, in a network namespace with no route out.
"""

import ctypes
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from flowgraphs import stop

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
BRIDGE = ROOT / ".venv" / "uhd-modules"  # from scripts/setup --test
UNSHARE = ["unshare", "--net", *["--map-root-user"] * bool(os.geteuid())]
FAULT = "radio fault: "


def run(command, environment=None):
    """What a command printed. Whatever it has started ends with it."""
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            command, env=environment, stdout=log, stderr=log, start_new_session=True
        )
        with suppress(subprocess.TimeoutExpired):
            process.wait(280)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        log.seek(0)
        output = log.read()
    assert process.wait() == 0, output
    return output


class Bench:
    def __init__(self, folder):
        self.folder, self.module = folder, folder / "modules" / "radio.so"
        for name in ("modules", "empty"):
            (folder / name).mkdir()
        flags = shlex.split(run(["pkg-config", "--cflags", "--libs", "SoapySDR"]))
        compiler = [*filter(None, [shutil.which("ccache")]), "c++", "-std=c++17", "-O2", "-fPIC"]
        run([*compiler, *flags, "-w", "-c", HERE / "soapy_radio.cpp", "-o", folder / "radio.o"])
        # The thread that keeps the air's time outlives the last radio.
        run(["c++", "-shared", "-Wl,-z,nodelete", folder / "radio.o", "-o", self.module, *flags])
        self.environment = os.environ | {
            "SOAPY_SDR_ROOT": str(folder / "empty"),
            "SOAPY_SDR_PLUGIN_PATH": str(folder / "modules"),
            "UHD_MODULE_PATH": str(BRIDGE),
            "TEST_AIR": str(folder / "air"),
            "GRC_BLOCKS_PATH": str(ROOT / "grc"),
            "QT_QPA_PLATFORM": "offscreen",
            "HOME": str(folder),
            "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin",
            # GNU Radio's Soapy sink never initialises its count of a burst's samples, and by chance
            # drops its first tagged bursts. This has glibc hand out memory that is zero.
            "GLIBC_TUNABLES": "glibc.malloc.perturb=255:glibc.malloc.tcache_count=0",
        }

    def compile(self, paths):
        run([sys.executable, shutil.which("grcc"), "-o", self.folder, *paths], self.environment)

    def command(self, script, *words, module=None):
        """The command that runs a function of `script`."""
        return [sys.executable, HERE / script, module or self.module, *words]

    def scene(self, *words, faults=(), before=(), module=None):
        """Run such a command on an air of its own, and return what it printed."""
        with self.fresh_air():
            output = run([*before, *self.command(*words, module=module)], self.environment)
        check_log(output, faults)
        return output

    @contextmanager
    def fresh_air(self):
        try:
            yield
        finally:
            (self.folder / "air").unlink(missing_ok=True)


def check_log(output, faults=()):
    """The radio must have found just `faults`, and no block an exception."""
    found = {line.partition(FAULT)[2] for line in output.splitlines() if FAULT in line}
    assert found == set(faults), output
    assert "Traceback" not in output, output


def skip_without_namespaces():
    try:
        run([*UNSHARE, "true"])
    except (AssertionError, OSError) as error:
        reason = str(error).splitlines()[0]
        pytest.skip(f"UHD runs only in a network namespace, and none can be made: {reason}")


def play(scenes):
    """The main function of a script of scenes: SCRIPT MODULE SCENE [ARGUMENT ...]."""
    module, scene, *arguments = sys.argv[1:]
    _require_only(module)
    # A virtual machine may lose one core for a while. Threads that sleep there would then oversleep
    # while the air's time ran on, unless the thread that keeps it is on that core too.
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, [cores[os.getpid() % len(cores)]])
    scenes[scene](*arguments)


def _require_only(module):
    """Stop unless `module` is the only one that the library behind the blocks would load."""
    mapped = Path("/proc/self/maps").read_text().split()
    library = ctypes.CDLL(next(name for name in mapped if "/libSoapySDR.so" in name))
    library.SoapySDR_listModules.restype = ctypes.POINTER(ctypes.c_char_p)
    count = ctypes.c_size_t()
    found = library.SoapySDR_listModules(ctypes.byref(count))[: count.value]
    if found != [module.encode()]:
        sys.exit(f"SoapySDR would load other modules: {found}")


@contextmanager
def running(*tops):
    """Start flowgraphs, and show their windows if they have any, as GRC's main function does."""
    try:
        for top in tops:
            top.start()
            if started := vars(top).get("flowgraph_started"):  # 3.10.12's probes wait for it
                started.set()
            if hasattr(top, "show"):
                top.show()
        yield
    finally:
        for top in tops:
            stop(top)


def hide(top):
    """Close an example's window, whose plots must all have been in view."""
    bars = top.top_scroll.horizontalScrollBar(), top.top_scroll.verticalScrollBar()
    assert [bar.maximum() for bar in bars] == [0, 0], "a plot is out of view"
    top.hide()
    # GRC's probes never stop, and would write to their labels after Qt has deleted those at exit.
    for name in vars(top).copy():
        if name.endswith("_label"):
            setattr(top, f"set{name.removesuffix('_label')}", lambda _: None)
