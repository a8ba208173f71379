"""USRPs through GNU Radio's stock UHD blocks, and the software USRP."""
