"""Settings, results, frames and the other things that every stage needs."""
