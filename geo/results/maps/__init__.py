"""A plan's map layers, and its map as a picture.

These describe the map of a plan, and run in this order:

1. `shapes` defines every map layer, in longitude and latitude. A new layer starts in its `Shapes.layers`.
2. `sketch` projects the layers and sizes the symbols, for both the report's map and the slide.
3. `slide` draws map.png.

These are model-neutral:

- `colours` has the colours that all maps, styles and charts share.
- `geometry` gives the clients their areas, and the map its frame.
- `base_map` projects geometries onto a plane, and holds the projected main roads.
- `labels` places labels so that they do not overlap.
- `picture` draws a base map with Matplotlib, with its scale bar, areas, symbols and labels.
- `panel` writes the text and the legends beside it.
"""
