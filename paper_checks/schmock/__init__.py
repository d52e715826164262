"""Schmock (2004), Introduction to Credit Risk Modelling (slides)."""
