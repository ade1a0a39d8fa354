"""The only part that imports bpy: properties, the engine and the exporter."""
