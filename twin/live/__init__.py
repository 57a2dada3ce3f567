"""The twin beside a running city. It advises, and never commands anything."""
