"""The steps of the study that are not sweeps, and the paper's figures."""
