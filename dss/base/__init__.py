"""What every other part of `dss` uses: documents, files and workers."""
