"""The command line. Begin at `main.py`; `solving.py` has the commands that search, and `display.py` prints."""
