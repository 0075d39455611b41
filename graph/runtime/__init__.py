"""Running graphs: batches, threads, memory, and warnings from workers."""
