"""One module per subcommand. Each imports the numerical packages only when it runs."""
