"""Self-contained HTML pages on results and experiments. Begin reading at `page.py`.

A result's page is made from a `Subject`. It has headline figures (`figures.py`), cards with tables and charts
(`cards.py`, `charts.py`), and a player with a map and a timeline (`player.py`, `packing.py` and the scripts in
`assets`). An experiment's page is made in the folder `experiments`.
"""
