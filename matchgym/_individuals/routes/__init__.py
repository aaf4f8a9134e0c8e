"""Hindsight where servers come back: a proved bound on an episode's reward, and a good schedule.

A *server* comes back from each of its matches, and a *job* does not. ``scope`` says whether a
network is of that form, and ``arcs`` lists what each server could do next. ``grid`` puts those on a
grid of time, on which ``prices`` finds the bound. ``schedule`` follows the prices at exact times.
"""
