"""The auditor's pages: read-only, rendered on the server, and as fast on an old store as on a new one."""

PATH = "/gumflow/"
