"""Training: settings, the loop, checkpoints and verification."""
