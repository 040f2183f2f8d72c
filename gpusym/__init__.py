"""Symbolic dynamics, entropy and rank-order distances for whole Holter ECG databases."""
