"""The results folder and the terminal summary."""
