"""What is optimised: objectives and descriptors, and episodes turned into scores."""
