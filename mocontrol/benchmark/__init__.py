"""`mocontrol benchmark`: how right and how fast each simulator is on this machine."""
