"""Text in the reader's language. Every model shares these modules, and none imports an instance or plan type.

- `language` translates messages, and formats numbers and dates.
- `phrases` keeps the template of each sentence that an instance's provenance stores, for a later translation.
- `solver_text` words the solver's moves and reasons, and converts their quantities to a day's.
- `catalogue` collects the messages from the code into the catalogues under `locale`. Developers run it.
"""
