"""SigMF recordings of what station B receives, and decoding them offline."""
