"""What an engine tells of its work: scored states, outcomes, history and new bests."""
