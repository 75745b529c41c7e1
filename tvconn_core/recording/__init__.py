"""Recordings: reading them, and preparing them for a fit."""

from tvconn_core.recording.recording import Recording, checked_recording

__all__ = ["Recording", "checked_recording"]
