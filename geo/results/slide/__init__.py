"""The slide, map.png. `slide` draws it, from a `picture` of the map and a `panel` with the text and the legends."""
