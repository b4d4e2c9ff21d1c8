"""What is known of an object: its pose, its motion, its appearance and its outline."""
