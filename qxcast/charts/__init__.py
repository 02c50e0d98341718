"""Charts, for the console, the reports and notebooks alike.

`catalogue` names each result's charts, and a module for each kind of result draws them with `curves`, `heat_map` and
`style`. Those import Altair, which is slow to load: import them where a chart is drawn, and not at start-up.
"""
