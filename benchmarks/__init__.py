"""Speed, memory and coverage measurements. Run them with `make bench` and `make coverage`."""
