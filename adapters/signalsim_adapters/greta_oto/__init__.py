"""The Greta Oto baseband (Globsky Technology), as its firmware sees it."""
