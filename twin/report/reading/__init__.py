"""What incidents, explanations, figures and pages all read from a trace."""
