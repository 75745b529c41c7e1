"""Stored recordings and results, the job queue, and who may see what.

Nothing is imported here, so that a worker or a command loads only the modules it uses.
"""
