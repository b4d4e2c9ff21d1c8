"""A module per format that is written. `io.exports` and `io.stacks` choose among them."""
