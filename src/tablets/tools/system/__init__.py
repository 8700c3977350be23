"""`tablets system`: a TOML description of equipment into its reliability and availability."""
