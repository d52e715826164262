"""The models with free symbols for parameters: their identities, and their rendering."""
