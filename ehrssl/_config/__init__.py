"""What a study file and a simulation plan may say."""
