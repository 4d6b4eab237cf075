"""Why nothing arrives, for a live stream and for a recording. Start at `finder`."""
