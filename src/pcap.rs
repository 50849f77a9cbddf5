//! Messages for Wireshark.
