"""`dmdd campaign --key-cycles`: a car's life, one turn of the key after another."""
