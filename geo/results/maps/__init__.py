"""The map that the report and the slide draw.

1. `geometry` gives the clients their areas, and the map its frame, in longitude and latitude.
2. `plan_map` defines what a model puts on the map.
3. `sketch` projects that onto a plane.

`colours` has the colours that all maps, styles and charts share, and `symbols` the outlines of the places.
`labels` places labels so that none overlap.
"""
