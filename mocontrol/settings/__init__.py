"""What a run can be told: the settings, their presets, and the algorithms that they name."""
