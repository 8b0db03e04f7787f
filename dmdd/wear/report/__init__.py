"""The page that `dmdd report` writes."""
