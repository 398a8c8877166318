"""Work on many captures: finding them, sharing them out to workers, and carrying on after an interruption."""
