"""The processes that an asset may follow, a file each."""
