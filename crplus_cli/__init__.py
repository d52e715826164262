"""The `crplus` command. Its interface is the command line; nothing here is public."""

__all__: list[str] = []
