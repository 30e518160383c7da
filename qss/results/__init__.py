"""The result of a run: what it holds, and how it is saved, read and merged.

Read the files in this order:

- `result` defines `Result`. Its smaller records are `goal` (when to stop), `streams` (the seeds),
  `provenance` (what the user asked for) and `study` (settings, and rates per round).
- `threshold` finds a result's pseudothreshold, and `per_round` applies --per to a saved result.
- `upper_limit` gives the limit on a rate, which is higher if few or no failures were seen.
- `format` and `reading` turn a result into JSON and back. `proofs` does so for `verify --out`.
- `merging` decides which results belong together, and `pooling` adds their counts.
- `files` guards every write, with the help of `lock` and `recognising`.
- `legacy` holds all that exists only for the files of earlier releases.
"""
