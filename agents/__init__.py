"""The actors. Each is a plain class, so that it runs on Ray and in the caller's process alike."""
