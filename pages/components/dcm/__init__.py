"""The parts of the DCM page."""
