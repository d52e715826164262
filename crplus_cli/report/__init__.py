"""The HTML reports. Each command has a module that turns its result into a `Page`."""
