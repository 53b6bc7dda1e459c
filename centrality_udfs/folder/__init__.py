"""An output folder: its runs, their tables and manifests, and how one becomes visible."""
