"""`cernita init`, which proposes a study for a region."""
