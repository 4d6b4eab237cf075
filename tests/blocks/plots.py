"""Qt, for a test's process that makes flowgraphs with plots."""

import ctypes

from gnuradio import qtgui
from PyQt5 import Qt


def qt_application():
    """A QApplication whose plots' sinks are never destroyed.

    Their destructors use a widget that Qt has already deleted, and so crash now and then
    (https://github.com/gnuradio/gnuradio/issues/7050). Our own blocks are destroyed as usual.
    """
    for sink in vars(qtgui).values():
        if isinstance(sink, type) and "qwidget" in vars(sink):
            sink.qwidget = keeping_its_sink(sink.qwidget)
    return Qt.QApplication([])


def keeping_its_sink(qwidget):
    def keep_and_call(sink):
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(sink))
        return qwidget(sink)

    return keep_and_call
