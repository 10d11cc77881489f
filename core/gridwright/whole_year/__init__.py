"""Replays a plan that was made on chosen days over every step, and adds the days that it fails on."""
