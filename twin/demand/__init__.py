"""Where demand comes from: users' files, the Milan data set and the synthetic city."""
