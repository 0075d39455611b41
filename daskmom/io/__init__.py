"""Files: meshes that are read, results that are exported, and stores."""
