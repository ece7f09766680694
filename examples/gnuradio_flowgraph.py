"""A GNU Radio flowgraph that passes a file of complex64 samples through its channel model.

/usr/bin/python3 gnuradio_flowgraph.py sent.cf32 heard.cf32 --offset 0.004 --taps 1 0.2j

It needs a Python that has GNU Radio, and nothing of this project. gnuradio_modem.py runs it.
"""

import argparse

from gnuradio import blocks, channels, gr

parser = argparse.ArgumentParser()
parser.add_argument("source")
parser.add_argument("sink")
parser.add_argument("--offset", type=float, default=0, help="in cycles a sample")
parser.add_argument("--clock", type=float, default=1, help="the sender's rate over the receiver's")
parser.add_argument("--noise", type=float, default=0, help="its rms amplitude")
parser.add_argument("--taps", type=complex, nargs="+", default=[1])
given = parser.parse_args()

flowgraph = gr.top_block()
flowgraph.connect(
    blocks.file_source(gr.sizeof_gr_complex, given.source),
    channels.channel_model(given.noise, given.offset, given.clock, given.taps, noise_seed=1),
    blocks.file_sink(gr.sizeof_gr_complex, given.sink),
)
flowgraph.run()
