"""Recordings: reading them, and preparing them for a fit."""

from tvconn_core.recording.recording import Recording

__all__ = ["Recording"]
