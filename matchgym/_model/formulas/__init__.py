"""The formulas of a network: parsed with ``ast``, checked, and run by a small interpreter.

A formula is data, and is never run as Python. ``syntax`` parses it. ``lowering`` and ``functions``
turn it into a list of ``instructions``, which ``interpreter`` runs on many agents at once. If a
result is not finite, ``faults`` says where and why.
"""
