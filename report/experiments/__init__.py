"""The tables, the plots and the page of an experiment. Begin reading at `page.py`.

`statistics` has the means and the t-tests, `targets` says how often targets were met, and `sweeps` finds the settings
that were varied, against which `plots` draws the measures.
"""
