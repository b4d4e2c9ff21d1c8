"""A module per format that is read. `io.reading` chooses among them."""
