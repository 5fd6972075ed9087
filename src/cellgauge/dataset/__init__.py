"""Log tables to training data: cleaning, labels, phases, splits and Pearson selection."""
