"""Avesani, Liu, Mirestean and Salvati (IMF working paper, 2006)."""
