"""A burst's channel, from the samples received and what is known of those that were sent.

`learner.py` serves any channel that the pilots can follow, and `slow_channel.py` is its cheap
stand-in for the first attempt. Neither knows the waveform but by its samples.
"""
