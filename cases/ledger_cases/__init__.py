"""The bundled cases, as JSON. README.md has their sources and terms."""
