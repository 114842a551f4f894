"""The tables from which every output takes its numbers.

One module is shared by every model, and uses nothing of an instance but its provenance:

- `run_facts` lists the software versions and the provenance, for the table `run`.

The others describe a plan of the paper's model, with the figures of `metrics` and the texts of `wording`:

1. `options` gives the rows of the plan's costs and of its alternatives.
2. `sweeps` summarises a sweep's scenarios, and writes and reads its files.
3. `translated` puts a plan's texts and tables into the reader's language.
4. `tables` gathers all of a plan's tables in `ResultTables`, which each output receives.
"""
