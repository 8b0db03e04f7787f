"""Text, CSV and TOML as people save them."""
