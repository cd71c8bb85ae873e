"""File formats. Each module has `read(path, data, request) -> Table`, and a line in `reading.FORMATS`."""
