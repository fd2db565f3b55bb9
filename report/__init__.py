"""Self-contained HTML pages on results and experiments. Begin reading at `page.py`.

A result's page has headline figures (`figures.py`), a player with a map and a timeline (`player.py` and the scripts in
`assets`), and charts (`charts.py`). An experiment's page has tables (`statistics.py`) and plots (`plots.py`).
"""
