"""Users' files. `read` passes them through sources, layout, repair and doubts, in that order."""
