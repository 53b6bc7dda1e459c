"""Options for writing and reading the checksums of Parquet's pages, which older pyarrow lacks."""

import pyarrow as pa

_KNOWN = int(pa.__version__.split(".")[0]) >= 15
CHECKSUMMED = {"write_page_checksum": True} if _KNOWN else {}
VERIFIED = {"page_checksum_verification": True} if _KNOWN else {}
