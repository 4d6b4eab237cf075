"""Simulation: channels, rival waveforms, closed forms and error-rate sweeps."""

from .channel import FadingChannel
from .profiles import PROFILES, DelayProfile, delay_profile

__all__ = ["PROFILES", "DelayProfile", "FadingChannel", "delay_profile"]
