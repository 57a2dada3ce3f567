"""What a controller saw and weighed, and why it gave each order."""
